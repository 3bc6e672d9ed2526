"""Run a plant under its policy, and measure it."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import add

import numpy as np

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.parameters import ParameterGroup, parameter
from irl_ros.simulation.controller import Memory, samples_a_command
from irl_ros.simulation.plant import Plant
from irl_ros.simulation.probing import MultiSine

_LONGEST_STEP = 0.005  # of the integrator, in s
_SPREAD_TIME = 10.0  # of the noise-free run that measures each signal's spread, in s
_CHUNK = 10_000  # integrator steps taken between conversions to arrays


@dataclass(frozen=True)
class SimulationSettings(ParameterGroup):
    """How a plant is run."""

    step: float = parameter(0.005, "Time between samples, in s.", 1e-4, 1.0)
    probing: float = parameter(1.0, "Scale of the plant file's probing input. 0: none.", 0.0, 1e3)
    noise: float = parameter(
        0.0, "White measurement noise, as a fraction of each signal's spread.", 0.0, 10.0
    )
    restart_period: float = parameter(
        0.0, "Jump to a random state this often, in s. 0: never.", 0.0, 1e6
    )
    initial_state: tuple[float, ...] = parameter((), "The first state. Empty: the plant file's.")
    seed: int = parameter(0, "Seed of the probing, the noise and the restarts.", 0, 2**31 - 1)


class Simulator:
    """Integrates by the classical Runge-Kutta method. Set `plant` to change it in mid-run."""

    def __init__(self, plant: Plant, settings: SimulationSettings | None = None) -> None:
        self.plant = plant
        self._settings = settings = settings or SimulationSettings()
        self._x = _initial_state(plant, settings)
        self._reach = np.abs(self._x - plant.goal)
        self._index = 0
        self._memory: Memory | None = None  # an agent's, once it has acted
        self._held_for(plant)  # a step that does not suit is refused at once
        self._substeps = math.ceil(settings.step / _LONGEST_STEP - 1e-9)
        self._restart_steps = math.ceil(settings.restart_period / settings.step - 1e-9)
        seeds = np.random.SeedSequence(settings.seed).spawn(3)
        phases, self._noise, self._restarts = map(np.random.default_rng, seeds)
        self._probe = MultiSine(settings.probing * plant.file.probing, plant.file.band, phases)
        self._noise_size = None
        if settings.noise:
            quiet = Simulator(plant, dataclasses.replace(settings, noise=0.0))
            spread = quiet._measure(round(_SPREAD_TIME / settings.step))[1].std(axis=0)
            self._noise_size = settings.noise * spread

    def step(self) -> tuple[float, Array, Array, Array]:
        """Return the next sample as measured: time, state, applied input and intended input."""
        times, table = self._measure(1)
        x, applied, intended = self._parts(table)
        return float(times[0]), x[0], applied[0], intended[0]

    def run(self, duration: float) -> tuple[Array, Array]:
        """Return the next (N,) times, and (N, k) values of the signals that the model reads."""
        return self.run_with_commands(duration)[:2]

    def run_with_commands(self, duration: float) -> tuple[Array, Array, Array]:
        """Return what `run` does, and the (N, m) intended inputs as measured."""
        times, table = self._measure(max(round(duration / self._settings.step), 0))
        x, applied, intended = self._parts(table)
        return times, self.plant.sensors(times[:, None], x, applied, intended), intended

    def answer(self, x: Sequence[float] | Array) -> Array:
        """Return the input that the demonstrator would choose next, were the plant in a state."""
        return self.plant.policy(x, self._index * self._settings.step, self._memory)

    def _held_for(self, plant: Plant) -> int:
        """Return for how many samples each command of the plant's agent holds."""
        period = plant.law and plant.law.form.period
        return samples_a_command(period or 0.0, self._settings.step)

    def _commanded(self, x: list[float], t: list[float]) -> list[float]:
        """Return the agent's input at a sample: a new command if one is due, or else the last."""
        law, count = self.plant.law, self._held_for(self.plant)
        assert law is not None
        if self._memory is None or self._index % count == 0:
            memory = self._memory or Memory.blank(law.form)
            self._memory = law(x, t[0], memory, count * self._settings.step).memory
        return list(self._memory.last.tolist())

    def _between_samples(self, x: list[float], t: list[float]) -> list[float]:
        """Return the agent's input within a step. Only one with a period of 0 acts there."""
        law, memory = self.plant.law, self._memory
        assert law is not None
        assert memory is not None
        return list((memory if law.form.period else law(x, t[0], memory, 0.0).memory).last.tolist())

    def _parts(self, table: Array) -> tuple[Array, Array, Array]:
        n, m = len(self._x), len(self.plant.model.inputs)
        return table[:, :n], table[:, n : n + m], table[:, n + m :]

    def _measure(self, count: int) -> tuple[Array, Array]:
        """Return times, and rows of the state, the applied and the intended input."""
        times = (self._index + np.arange(count)) * self._settings.step
        table = np.empty((count, len(self._x) + 2 * len(self.plant.model.inputs)))
        chunk = _CHUNK // self._substeps
        for start in range(0, count, chunk):
            part = slice(start, start + chunk)
            try:
                table[part] = self._advance(times[part])
            except (ArithmeticError, ValueError):
                raise IrlError(
                    f"{self.plant.file.top.path}: the simulation has no finite state after "
                    f"t = {self._index * self._settings.step:.4g} s; the policy may not hold the "
                    "plant, or the probing or the step may be too large"
                ) from None
        if self._noise_size is not None:
            table += self._noise_size * self._noise.standard_normal(table.shape)
        return times, table

    def _advance(self, times: Array) -> list[list[float]]:
        plant, h = self.plant, self._settings.step / self._substeps
        field, context, control, clip = plant.field, plant.context, plant.control, _clip(plant)
        command, control = (self._commanded, self._between_samples) if plant.law else (control,) * 2
        held, has_context = plant.model.inputs_held, bool(plant.model.signals.context)
        # The probe is needed at each sample; a smooth input needs it at each half step too.
        offsets = np.arange(1 if held else 2 * self._substeps + 1) * (h / 2)
        rows, applied, probes, time = [], [0.0], [[0.0]], 0.0
        supplied = plant.model.arm.supplied if plant.model.arm and held else None

        def rates(x: list[float], half_steps: int) -> list[float]:
            t = [time + half_steps * h / 2]
            u = applied if held else clip(list(map(add, clip(control(x, t)), probes[half_steps])))
            if supplied:  # The driver holds its compensation as it was at the sample.
                u = (u + np.subtract(*supplied(np.array([self._x, x])))).tolist()
            return field(x, u, context(x, t) if has_context else t)

        stages = range(0, 2 * self._substeps, 2)
        probing = self._probe(times[:, None] + offsets).tolist()
        for time, probes in zip(times.tolist(), probing, strict=True):
            x = self._x
            intended = clip(command(x, [time]))
            applied = clip(list(map(add, intended, probes[0])))
            rows.append(x + applied + intended)
            for stage in stages:
                x = _runge_kutta(rates, x, h, stage)
            if not math.isfinite(sum(x)):
                raise OverflowError
            self._index += 1
            restarts = self._restart_steps and self._index % self._restart_steps == 0
            self._x = self._random_state() if restarts else x
        return rows

    def _random_state(self) -> list[float]:
        offset = self._reach * self._restarts.uniform(-1, 1, len(self._x))
        return list((self.plant.goal + offset).tolist())


def _runge_kutta(
    rates: Callable[[list[float], int], list[float]], x: list[float], h: float, half_steps: int
) -> list[float]:
    half, sixth, indices = h / 2, h / 6, range(len(x))
    a = rates(x, half_steps)
    b = rates([x[i] + half * a[i] for i in indices], half_steps + 1)
    c = rates([x[i] + half * b[i] for i in indices], half_steps + 1)
    d = rates([x[i] + h * c[i] for i in indices], half_steps + 2)
    return [x[i] + sixth * (a[i] + 2 * (b[i] + c[i]) + d[i]) for i in indices]


def _clip(plant: Plant) -> Callable[[list[float]], list[float]]:
    if all(map(math.isinf, plant.limits)):
        return lambda u: u
    return lambda u: [min(max(v, -top), top) for v, top in zip(u, plant.limits, strict=True)]


def _initial_state(plant: Plant, settings: SimulationSettings) -> list[float]:
    states = plant.model.states
    if settings.initial_state and len(settings.initial_state) != len(states):
        raise IrlError(f"parameter 'initial_state' needs one value for each of {', '.join(states)}")
    start = dict(zip(states, plant.goal.tolist(), strict=True)) | dict(plant.file.initial_state)
    return list(settings.initial_state or start.values())
