"""`Preparation` for plans: whole stretches, with one sample for each of the planner's steps.

A plan may be twenty coarse steps in which every velocity and input leaps, so most of what tells a
fault from motion in a stream does not hold here.
"""

from collections.abc import Iterator

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.preprocessing import noise
from irl_ros.learning.preprocessing.knots import SEVERAL, at_knots, next_share
from irl_ros.learning.preprocessing.preparation import Preparation, Raw
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Actions, Model

_SPAN, _STEPS = 20.0, 60  # τ and steps in a stretch, at least: the end costate uses some of them up
_MOST_SAMPLES = 20_000  # in a stretch, which bounds the memory at any rate
_DUST = 1e-9  # of the widest range of a state: what a solver leaves in a signal that is zero
_REGULAR = 0.1  # of a step: the most by which the middle half of evenly spaced ones differ
_WILD = 4.5  # times the median draw from the noise, which is 3σ: a larger one is motion


class PlanPreparation(Preparation):
    """Holds samples back until their run ends, or fills a stretch with half of one to spare."""

    def __init__(self, model: Model, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(model, settings, rng)
        self._period = (model.agent and model.agent.period) or 0.0
        self._integrator = model.agent and model.agent.integrator
        self._waiting: list[Raw] = []
        self._smooth = [s for s in range(len(model.states)) if s not in model.dynamics.positions]

    def _extend(self, raw: Raw) -> Iterator[Samples]:
        self._waiting.append(raw)
        self.time_scale.update(raw.x, continues=len(self._waiting) > 1)
        count = sum(len(part.time) for part in self._waiting)
        span = raw.time[-1] - self._waiting[0].time[0]
        least = max(_STEPS, _SPAN * self.time_scale.steps)
        ripe = count >= 1.5 * least and span >= 1.5 * _STEPS * self._period
        if ripe or count >= 1.5 * _MOST_SAMPLES:
            run, end = self._take(), 2 * count // 3
            self._waiting = [run.part(slice(end, None))]
            yield from self._stretches(run.part(slice(end)))

    def _close(self) -> Iterator[Samples]:
        if self._waiting:
            yield from self._stretches(self._take())

    def _take(self) -> Raw:
        parts, self._waiting = self._waiting, []
        return Raw(*map(np.concatenate, zip(*parts, strict=True)))

    def _stretches(self, raw: Raw) -> Iterator[Samples]:
        angles, count = list(self._model.angles), len(raw.time)
        raw.x[:, angles] = np.unwrap(raw.x[:, angles], axis=0)
        for signals in (raw.x, raw.values):  # Rows take no notice of units, and would magnify dust.
            sizes = np.fmax.reduce(np.abs(signals), axis=0)
            signals[:, sizes < _DUST * np.ptp(np.nan_to_num(raw.x), axis=0).max()] *= 0.0
        self._first = self._sent = 0
        yield from self._split(raw, self._cuts(raw, count), count)
        if count > self._sent:
            yield from self._send(raw, count, count)

    def _cuts(self, raw: Raw, judged: int) -> list[tuple[int, str]]:
        """Only a state that is no velocity can leap, and only beyond what its velocity explains."""
        gaps = [cut for cut in super()._cuts(raw, judged) if cut[1] == "gap"]
        dt, x = np.diff(raw.time), raw.x[:, self._smooth]
        explained = np.zeros((len(dt), raw.x.shape[1]))
        for velocity, position in self._model.dynamics.positions.items():
            speed = np.nan_to_num(np.abs(raw.x[:, velocity]))
            explained[:, position] = dt * (speed[1:] + speed[:-1])
        odd = np.abs(np.diff(x, axis=0)) > explained[:, self._smooth]
        leaps = noise.jumps(raw.time, x, np.ptp(x, axis=0)).tolist() if len(dt) else []
        cuts = {step: "state jump" for step in leaps if odd[step].any()} | dict(gaps)
        # Steps of uneven length are the planner's own, unless it has a period.
        even = len(dt) and np.ptp(np.quantile(dt, [0.25, 0.75])) < _REGULAR * self._step
        if (self._period or even) and not self._settings.max_gap:
            lost = np.flatnonzero(dt > SEVERAL * max(self._period, self._step))
            cuts.update(dict.fromkeys(lost.tolist(), "gap"))
        return sorted(cuts.items())

    def _samples(self, run: Raw, new: slice) -> Samples | None:
        s = super()._samples(run, new)
        if s is None:
            return None
        x, applied, intended = map(_stationary, (s.x_noise, s.applied_noise, s.intended_noise))
        s = s._replace(x_noise=x, applied_noise=applied, intended_noise=intended)
        s = at_knots(s._replace(smooth_x=s.x, smooth_noise=s.x_noise, reach=0), self._period)
        share = len(s.time) > 1 and next_share(self._model, float(np.median(np.diff(s.time))))
        return _with_mean_inputs(s, share) if share else s

    def _with_velocities(
        self, time: Array, x: Array, velocities: tuple[int, ...], at: slice = slice(None)
    ) -> Array:
        """An Euler step moves by the velocity at its start; a semi-implicit one, at its end."""
        x = super()._with_velocities(time, x, velocities)
        if self._integrator != "exact" and not self._period > SEVERAL * self._step:
            steps = slice(-1) if self._integrator == "euler" else slice(1, None)
            for state in velocities:
                position = self._model.dynamics.positions[state]
                x[steps, state] = np.diff(x[:, position]) / np.diff(time)
        return x[at]

    def _measure_time_scale(self, x: Array, continues: bool) -> None:
        """It was measured as the samples came, since it sets the length of a stretch."""

    def _choose_smoothed(self, time: Array, x: Array) -> None:
        """A planner's velocity is not the slope of its position, unless its steps are exact."""

    def _count(self, x: Array, actions: Actions, fresh: Array) -> Array:
        """An input that repeats, or is at its limit, is a step of the plan like any other."""
        inside = actions._replace(saturated=np.zeros(len(x), dtype=bool))
        return super()._count(x, inside, np.ones(len(x), dtype=bool))


def preparation_of(model: Model, settings: Settings, rng: np.random.Generator) -> Preparation:
    """Return what prepares the samples of a model's logs."""
    return (PlanPreparation if model.planned else Preparation)(model, settings, rng)


def _with_mean_inputs(s: Samples, share: float) -> Samples:
    """Give each sample the mean input of the step that it begins.

    Collocation treats a plan's first and last inputs apart from the rest, so those teach no cost.
    """
    means = {}
    for name in ("applied", "intended", "applied_noise", "intended_noise"):
        inputs = getattr(s, name)
        means[name] = inputs + share * np.diff(inputs, axis=0, append=inputs[-1:])
    optimal = s.optimal.copy()
    optimal[:1] = optimal[-2:] = False
    return s._replace(optimal=optimal, **means)


def _stationary(draws: Array) -> Array:
    """Clip the draws from the noise: noise is alike throughout, and a plan's sharp start is not."""
    most = _WILD * np.median(np.abs(draws), axis=0)
    return draws.clip(-most, most)
