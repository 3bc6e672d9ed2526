"""A model with its true values filled in, and the policy that drives it."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from irl_ros.arrays import Array
from irl_ros.errors import IrlError, did_you_mean
from irl_ros.model.compiled import for_floats
from irl_ros.model.model_file import ModelFile, read_model_file
from irl_ros.model.scope import symbols
from irl_ros.model.sources import PLANT_SUFFIX
from irl_ros.simulation.agent import law_of
from irl_ros.simulation.controller import Law, Memory
from irl_ros.simulation.lqr import Lqr
from irl_ros.simulation.plant_file import PlantFile, read_plant_file
from irl_ros.simulation.sensors import compile_sensors

OfSample = Callable[[list[float], list[float]], list[float]]


class Plant:
    """The true system. `truth` holds its unknowns, for comparing an estimate against.

    `field`, `context` and `control` work on lists of floats, for the simulator's inner loop.
    `law` is the model's `agent`, if that is the policy; `control` is then its first command.
    """

    def __init__(self, source: ModelFile, file: PlantFile, truth: Mapping[str, float]) -> None:
        self.model = model = source.model
        self.file = file
        self.limits = source.signals.limits
        self.sensors = compile_sensors(source, file)
        self._source, self._given = source, dict(truth)
        theta = np.array([truth[name] for name in model.dynamics.unknowns], dtype=float)
        self.field = model.dynamics.vector_field(theta)
        context = [file.signals.get(symbol, symbol) for symbol in symbols(model.signals.context)]
        self.context: OfSample = for_floats((symbols(model.states), symbols("t")), context)
        self.law: Law | None = None
        try:
            start = self.context([file.initial_state.get(n, 0.0) for n in model.states], [0.0])
            self.law = law_of(model, file.agent, truth, self.context) if file.agent else None
            self.control, weights = self._controller(start)
        except (IrlError, ArithmeticError, ValueError) as error:
            raise IrlError(f"{file.top.path}: {error}") from None
        self.goal: Array = model.goal(np.array([start]))[0]
        values = {**truth, **weights}
        self.truth = {name: values[name] for name in model.unknowns if name in values}

    def policy(
        self, x: Sequence[float] | Array, time: float = 0.0, memory: Memory | None = None
    ) -> Array:
        """Return the demonstrator's (m,) input in one state; NaN if it has none.

        Only an agent's own limits bound it. With no `memory`, it is an agent's first command.
        """
        state = [float(value) for value in x]
        try:
            if self.law and memory:
                return np.array(_optimal(self.law, state, time, memory))
            return np.array(self.control(state, [time]), dtype=float)
        except (ArithmeticError, ValueError):
            return np.full(len(self.model.inputs), np.nan)

    def changed(self, /, **true_values: float) -> "Plant":
        """Return the plant with other true values. An LQR or an MPC is designed again."""
        for name, value in true_values.items():
            if name not in self.model.unknowns:
                raise IrlError(f"'{name}' is no unknown{did_you_mean(name, self.model.unknowns)}")
            if not math.isfinite(value):
                raise IrlError(f"the true value of '{name}' must be finite")
        values = {name: float(value) for name, value in true_values.items()}
        return Plant(self._source, self.file, self._given | values)

    def _controller(self, context: list[float]) -> tuple[OfSample, dict[str, float]]:
        """Return the policy, of a state and [t], and the value weights that follow from it."""
        model = self.model
        if agent := self.law:
            blank, goal = Memory.blank(agent.form), model.goal(np.array([context]))[0].tolist()
            first = dict(zip(model.states, goal, strict=True)) | dict(self.file.initial_state)
            if math.isnan(sum(_optimal(agent, list(first.values()), 0.0, blank))):
                raise IrlError(
                    "the agent has no best input in the initial state: its limits must be within "
                    "reach from there, and its true weights must give the cost a minimum"
                )
            return lambda x, t: _optimal(agent, x, t[0], blank), {}
        if self.file.policy is None and model.objective:
            lqr = Lqr(model, model.objective, self._given)
            return lambda x, t: lqr(x, self.context(x, t)), lqr.value_weights(context)
        groups = (symbols(model.states), symbols("t"), symbols(self._given))
        law, numbers = for_floats(groups, self.file.policy or []), list(self._given.values())
        return lambda x, t: law(x, t, numbers), {}


def _optimal(law: Law, x: list[float], time: float, memory: Memory) -> list[float]:
    after, optimal = law(x, time, memory, 0.0)
    return list(np.where(optimal, after.last, np.nan).tolist())


def load_plant(model_source: str | Path, plant_file: str | Path | None = None) -> Plant:
    """Read a model and its plant file, by default NAME.plant.yaml beside NAME.yaml."""
    source = read_model_file(model_source)
    model = source.model
    if any(delay != 0 for delay in model.delays.values()) or (model.agent and model.agent.predict):
        raise IrlError(f"{source.path}: the simulator knows neither 'delays' nor 'predict'")
    if any(model.repairs):
        raise IrlError(f"{source.path}: the simulator knows neither 'overflows' nor 'delays'")
    beside = source.path.with_name(source.path.stem + PLANT_SUFFIX)
    if not plant_file and not beside.is_file():
        raise IrlError(
            f"{source.path}: to simulate this model, give a plant file with its true values and "
            f"its policy; there is no {beside.name} beside it"
        )
    file = read_plant_file(plant_file or beside, source)
    return Plant(source, file, file.truth)
