"""Samples in; out, measured against predicted for each equation and each input."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.comparison.digest import POINTS, Digest
from irl_ros.learning.comparison.moving_average import HOPS, MovingAverage
from irl_ros.learning.comparison.terms import Terms
from irl_ros.learning.estimate import Change
from irl_ros.learning.estimator import Belief
from irl_ros.learning.integrals import Stepper
from irl_ros.learning.prediction import policy
from irl_ros.learning.preparation import Preparation
from irl_ros.learning.samples import Batch, Samples
from irl_ros.learning.settings import Settings
from irl_ros.learning.timeline import Timeline
from irl_ros.model.interface import Model

# Spikes and gaps are judged within a batch, so batches are of the size that is learned from.
_BATCH_SPAN, _BATCH_SIZES = 0.16, (8, 4000)  # s; the fewest and the most samples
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
        self._window = belief.window or settings.window
        self._since = {
            "dynamics": max((c.time for c in changes if c.what == "dynamics"), default=0.0),
            "cost": max((c.time for c in changes), default=0.0),
        }
        self._timeline = Timeline(Counter(), Counter())
        self._t_origin: float | None = None
        self._starts: list[float] = []
        self._pending: list[tuple[float, ...]] = []
        self._preparation = Preparation(model, settings, np.random.default_rng(settings.seed))
        self._stepper = Stepper(model.inputs_held)
        theta = belief.values[: len(model.dynamics.unknowns)]
        self._terms = Terms(model.dynamics, theta, len(model.inputs))
        self._averages: dict[str, MovingAverage] = {}
        self._digests: dict[str, Digest] = {}

    def add(self, time: float, values: Sequence[float], fresh: bool = True) -> None:
        """Take one sample, as `Observer.add` does."""
        if not self._timeline.accept(time):
            return
        clock, pending = self._timeline.clock, self._pending
        if self._timeline.restarted:
            self._take_batch(last=True)
        elif len(pending) >= _BATCH_SIZES[0] and (
            clock - pending[0][0] >= _BATCH_SPAN or len(pending) >= _BATCH_SIZES[1]
        ):
            self._take_batch(last=False)
        if self._t_origin is None:
            self._t_origin = clock
            self._starts.append(clock)
        self._pending.append((clock, clock - self._t_origin, fresh, *values))

    def add_many(self, times: Array, values: Array, fresh: Array | None = None) -> None:
        """Take (N,) times and (N, k) values."""
        flags = [True] * len(times) if fresh is None else fresh.tolist()
        for sample in zip(times.tolist(), values.tolist(), flags, strict=True):
            self.add(*sample)

    def interrupt(self, reason: str, *, restart_t: bool = False) -> None:
        """Mark a break, which is never averaged across. `restart_t`: another log follows."""
        self._timeline.forget_stamp()
        if restart_t:
            self._t_origin = None

    def count_dropped(self, reason: str, count: int = 1) -> None:
        """A dropped sample shows as a gap."""

    def result(self) -> Comparison:
        """Return the comparison of all samples so far. It acts as a break."""
        self._take_batch(last=True)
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

    def _take_batch(self, last: bool) -> None:
        width = 3 + len(self._model.signals.names)
        table, self._pending = np.array(self._pending, dtype=float).reshape(-1, width), []
        batch = Batch(table[:, 0], table[:, 1], table[:, 2] != 0, table[:, 3:])
        with np.errstate(all="ignore"):
            for samples in self._preparation(batch, last):
                self._compare(samples)

    def _compare(self, samples: Samples) -> None:
        if not samples.continues:
            for average in self._averages.values():
                average.restart()
        steps = self._stepper(samples._replace(x=samples.smooth_x))
        if not len(steps.dt):
            return
        if not self._averages:
            self._window = max(self._window, _FEWEST_STEPS * float(np.median(steps.dt)))
        self._keep("dynamics", steps.time, steps.dt, self._terms(steps))
        if self._model.objective and self._belief.has_policy:
            self._keep("cost", steps.time, steps.dt, self._inputs(samples)[-len(steps.dt) :])

    def _inputs(self, samples: Samples) -> Array:
        """Return (N, m, 2): the intended inputs and the policy's, where the agent was optimal."""
        predicted, optimal = np.full_like(samples.intended, np.nan), samples.optimal
        if optimal.any():
            x, context = samples.x[optimal], samples.context[optimal]
            predicted[optimal] = policy(self._model, self._belief, x, context)
        return np.stack([samples.intended, predicted], axis=2)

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
