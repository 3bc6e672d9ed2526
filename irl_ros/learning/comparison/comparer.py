"""Samples in; out, measured against predicted for each equation and each input."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.agents import agent_of
from irl_ros.learning.agents.interface import NewItems
from irl_ros.learning.belief import Belief
from irl_ros.learning.comparison.digest import POINTS, Digest
from irl_ros.learning.comparison.moving_average import HOPS, MovingAverage
from irl_ros.learning.comparison.terms import Terms
from irl_ros.learning.dynamics.delay import DelayLine, first_delays
from irl_ros.learning.dynamics.planned import stepper_of
from irl_ros.learning.estimate import Change
from irl_ros.learning.preprocessing.batches import Batches
from irl_ros.learning.preprocessing.episodes import preparation_of
from irl_ros.learning.preprocessing.samples import Batch, Samples
from irl_ros.learning.run.batcher import Batcher
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Model

_FEWEST_STEPS = 4  # to a window, on a slow log: with two, it would give the raw difference
# The noise on a rate cancels only between successive steps, so most of a window must be there.
# An input has no such need, and may answer only one state in many.
_LEAST_SHARES = {"dynamics": 0.5, "cost": 0.0}


class Band(NamedTuple):
    """The extremes about each time: of the measured, the predicted, and the first less the second.

    They are NaN where nothing is known, as at a break.
    """

    time: Array  # (N,), on the scale of `Estimate.time`
    low: Array  # (N, 3)
    high: Array  # (N, 3)


class Curve(NamedTuple):
    """One equation or one input. All but `whole` describe the data from `since` on."""

    quantity: str  # what is measured: "rate", "input term", "inertial term" or "input"
    whole: Band
    close_up: Band | None  # the liveliest part, if `whole` is too coarse to show it
    rms: float  # of the residual
    spread: float  # the standard deviation of what was measured
    size: float  # the RMS of the measured or the predicted, whichever is larger
    since: float  # the last change that bears on it, or 0


class Comparison(NamedTuple):
    """The curves by name. One with nothing to show is left out."""

    window: float  # s: the length of the Hann window under which they are averaged
    dynamics: dict[str, Curve]
    cost: dict[str, Curve]
    log_starts: tuple[float, ...]  # of each log after the first


class Comparer:
    """Predicts samples from a belief, and learns nothing. It is a `Sink`, of bounded memory.

        comparer = Comparer(model, observer.settings, observer.belief)
        feed(model, log, comparer)
        comparison = comparer.result()

    The samples are cleaned and cut as for learning, but outliers stay in.
    """

    def __init__(
        self, model: Model, settings: Settings, belief: Belief, changes: Sequence[Change] = ()
    ) -> None:
        """Give `changes` for the very logs that were learned from, in their order."""
        self._model, self._belief = model, belief
        self._window = belief.window or settings.window  # s; 0: that of the first samples
        self._since = {
            "dynamics": max((c.time for c in changes if c.what == "dynamics"), default=0.0),
            "cost": max((c.time for c in changes), default=0.0),
        }
        # Spikes and gaps are judged within a batch, so batches are those that are learned from.
        self._batcher = Batcher(len(model.signals.names), 0.0, None, self._take_batch)
        self._batches = Batches()
        self._starts: list[float] = []
        self._new_log = True
        self._agent = (
            agent_of(model, 0.0, belief.agent) if model.objective and belief.has_policy else None
        )
        self._commanded = -np.inf  # the time of the latest command
        self._preparation = preparation_of(model, settings, np.random.default_rng(settings.seed))
        self._stepper = stepper_of(model)
        self._delay = DelayLine(first_delays(model) if belief.delays is None else belief.delays)
        theta = belief.values[: len(model.dynamics.unknowns)]
        self._terms = Terms(model.dynamics, theta, len(model.inputs))
        self._averages: dict[str, MovingAverage] = {}
        self._digests: dict[str, Digest] = {}

    def add(self, time: float, values: Sequence[float], fresh: bool = True) -> None:
        """Take one sample, as `Observer.add` does."""
        self._batcher.add(time, values, fresh)
        if self._new_log and self._batcher.pending:
            self._starts.append(self._batcher.clock)
            self._new_log = False

    def add_many(self, times: Array, values: Array, fresh: Array | None = None) -> None:
        """Take (N,) times and (N, k) values."""
        flags = [True] * len(times) if fresh is None else fresh.tolist()
        for sample in zip(times.tolist(), values.tolist(), flags, strict=True):
            self.add(*sample)

    def interrupt(self, reason: str, *, restart_t: bool = False) -> None:
        """Mark a break, which is never averaged across. `restart_t`: another log follows."""
        self._batcher.interrupt(reason, restart_t)
        self._new_log |= restart_t

    def count_dropped(self, reason: str, count: int = 1) -> None:
        """A dropped sample shows as a gap."""

    def result(self) -> Comparison:
        """Return the comparison of all samples so far. It acts as a break."""
        self._take_batch(self._batcher.take(), last=True)
        model = self._model
        readings = {
            "dynamics": {n: self._terms.reading(i) for i, n in enumerate(model.dynamics.equations)},
            "cost": {name: (index, 1.0, "input") for index, name in enumerate(model.inputs)},
        }
        curves: dict[str, dict[str, Curve]] = {what: {} for what in readings}
        with np.errstate(all="ignore"):
            for what, digest in self._digests.items():
                digest.finish()
                for name, (column, sign, quantity) in readings[what].items():
                    if np.isfinite(digest.low[:, column]).any():
                        curves[what][name] = self._curve(what, column, sign, quantity)
        return Comparison(self._window, curves["dynamics"], curves["cost"], tuple(self._starts[1:]))

    def _take_batch(self, batch: Batch, last: bool) -> None:
        with np.errstate(all="ignore"):
            for part in self._batches.cut(batch, last, lambda: self._preparation.batch_size):
                for samples in self._preparation(*part):
                    self._compare(samples)
            if last:
                self._end_run()

    def _end_run(self) -> None:
        if self._agent:
            self._compare_commands(self._agent.finish())
        for average in self._averages.values():
            average.restart()
        self._commanded = -np.inf

    def _compare(self, samples: Samples) -> None:
        if not samples.continues:
            self._end_run()
        steps = self._stepper(samples.smooth())
        steps = self._delay(steps, samples.continues)
        if len(steps.dt):
            if not self._averages:
                self._window = max(self._window or samples.scale, _FEWEST_STEPS * samples.step)
            self._keep("dynamics", steps.time, steps.dt, self._terms(steps))
        if self._agent:
            self._compare_commands(self._agent.from_samples(samples))

    def _compare_commands(self, new: NewItems) -> None:
        """Keep the intended inputs and the policy's, where the agent was optimal."""
        if self._agent is None or not len(new.time):
            return
        pairs = np.stack(self._agent.commands(new.items, self._belief.values), axis=2)
        # A command stands for the time since the last one, or for a moment after a long wait.
        dt = np.diff(new.time, prepend=self._commanded)
        dt = np.where(dt < self._window, dt, self._window / HOPS)
        self._commanded = float(new.time[-1])
        self._keep("cost", new.time + dt / 2, dt, pairs)

    def _keep(self, what: str, end: Array, dt: Array, pairs: Array) -> None:
        if what not in self._averages:
            self._averages[what] = MovingAverage(self._window, _LEAST_SHARES[what])
            first = math.ceil(HOPS * (self._since[what] / self._window + 0.5))
            self._digests[what] = Digest(pairs.shape[1], first)
        self._digests[what].add(*self._averages[what](end, dt, pairs))

    def _curve(self, what: str, column: int, sign: float, quantity: str) -> Curve:
        digest, hop, places = self._digests[what], self._window / HOPS, np.arange(POINTS)
        bounds = np.sort([sign * digest.low[:, column], sign * digest.high[:, column]], axis=0)
        whole = Band(hop * (digest.stride * (places + 0.5) - 0.5), *bounds)
        close_up, page = None, sign * digest.liveliest[:, column]
        # Bins of over a quarter of a window cannot follow the fastest wave that it passes.
        if digest.stride > HOPS / 4 and np.isfinite(page).any():
            close_up = Band(hop * (digest.liveliest_start[column] + places), page, page)
        return Curve(quantity, whole, close_up, *digest.sizes(column), self._since[what])
