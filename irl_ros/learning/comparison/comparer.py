"""Samples in; out, measured against predicted for each equation and each input."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.agents.interface import NewItems
from irl_ros.learning.belief import Belief
from irl_ros.learning.comparison.digest import POINTS, Digest
from irl_ros.learning.comparison.moving_average import HOPS, MovingAverage
from irl_ros.learning.comparison.replay import Replay
from irl_ros.learning.comparison.terms import Terms
from irl_ros.learning.dynamics.delay import DelayLine, first_delays
from irl_ros.learning.dynamics.planned import stepper_of
from irl_ros.learning.estimate import Change
from irl_ros.learning.forecasting.runs import with_states
from irl_ros.learning.intent import follower_of
from irl_ros.learning.intent.pursuit import Pursuit
from irl_ros.learning.prediction.intake import TrackIntake
from irl_ros.learning.prediction.shooting import Shooting
from irl_ros.learning.prediction.track import Track
from irl_ros.learning.preprocessing.samples import USUAL_BATCH, Samples
from irl_ros.learning.servo.shooting import ServoShooting
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Model

_MOST_HELD = 10_000  # steps that are run together, as in a fit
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

    quantity: str  # what is measured: "rate", "input term", "inertial term", "output" or "input"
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


class Comparer(Replay):
    """Predicts samples from a belief, and learns nothing. It is a `Sink`, of bounded memory.

        comparer = Comparer(model, observer.settings, observer.belief)
        feed(model, log, comparer)
        comparison = comparer.result()

    The samples are cleaned and cut as for learning, but outliers stay in.
    """

    def __init__(
        self,
        model: Model,
        settings: Settings,
        belief: Belief,
        changes: Sequence[Change] | None = None,
    ) -> None:
        """Give `changes` for the very logs that were learned from, in their order."""
        super().__init__(model, settings)
        self._model, self._belief = model, belief
        fitted, changes = changes is not None, changes or ()
        self._window = belief.window or settings.window  # s; 0: that of the first samples
        self._since = {
            "dynamics": max((c.time for c in changes if c.what == "dynamics"), default=0.0),
            "cost": max((c.time for c in changes), default=0.0),
        }
        learned = model.objective and belief.has_policy
        self._agent = follower_of(model, belief, afresh=not fitted) if learned else None
        if isinstance(self._agent, Pursuit):
            self._agent.follows = not fitted
        self._commanded = -np.inf  # the time of the latest command
        self._stepper = stepper_of(model)
        self._delay = DelayLine(first_delays(model) if belief.delays is None else belief.delays)
        theta = belief.values[: len(model.dynamics.unknowns)]
        self._terms = Terms(model.dynamics, theta, len(model.inputs))
        self._theta, self._intake = theta, TrackIntake(model)
        self._held: list[tuple[Array, Array]] = []  # times and items of steps
        self._averages: dict[str, MovingAverage] = {}
        self._digests: dict[str, Digest] = {}

    def result(self) -> Comparison:
        """Return the comparison of all samples so far. It acts as a break."""
        self.finish()
        model = self._model
        readings = {
            "dynamics": {
                name: (index, 1.0, "output") if model.by_prediction else self._terms.reading(index)
                for index, name in enumerate(model.fitted)
            },
            "cost": {
                name: (index, 1.0, "output" if model.unseen else "input")
                for index, name in enumerate(model.explained)
            },
        }
        curves: dict[str, dict[str, Curve]] = {what: {} for what in readings}
        with np.errstate(all="ignore"):
            for what, digest in self._digests.items():
                digest.finish()
                for name, (column, sign, quantity) in readings[what].items():
                    if np.isfinite(digest.low[:, column]).any():
                        curves[what][name] = self._curve(what, column, sign, quantity)
        return Comparison(self._window, curves["dynamics"], curves["cost"], tuple(self._starts[1:]))

    def _end_run(self) -> None:
        self._compare_outputs(*self._intake.finish(), ended=True)
        if self._agent:
            self._compare_commands(self._agent.finish())
        for average in self._averages.values():
            average.restart()
        self._commanded = -np.inf

    def _take(self, samples: Samples) -> None:
        if not samples.continues:
            self._end_run()
        if not self._averages and len(samples.time) > 1:
            self._window = max(self._window or samples.scale, _FEWEST_STEPS * samples.step)
        model = self._model
        if model.by_prediction and model.fitted:
            self._compare_outputs(*self._intake.add(samples), ended=False)
        elif model.fitted and len(
            (steps := self._delay(self._stepper(samples.smooth()), samples.continues)).dt
        ):
            self._keep("dynamics", steps.time, steps.dt, self._terms(steps))
        if self._agent and (model.unseen or not model.sensors.hidden):
            self._compare_commands(self._agent.from_samples(with_states(model, samples)))

    def _compare_outputs(self, time: Array, items: Array, ended: bool) -> None:
        """Run the model over stretches as long as those that it was fitted on."""
        self._held += [(time, items)] * bool(len(time))
        if not self._held or not (ended or sum(len(t) for t, _ in self._held) > _MOST_HELD):
            return
        (time, items), self._held = map(np.concatenate, zip(*self._held, strict=True)), []
        track = Track.of(self._model, items)
        starts = track.stretches(max(self._belief.stretch, self._intake.stretch, 1.0))
        shooting: Shooting | ServoShooting
        if self._model.servoed:
            shooting = ServoShooting(self._model, track, starts, self._delay.delays)
            missed = shooting.residuals(np.append(self._theta, 0.0))
        else:
            shooting = Shooting(self._model, track.delayed(self._delay.delays), starts)
            missed = shooting.run(self._theta).residuals
        pairs = np.dstack([shooting.read, shooting.read + missed])
        pairs[shooting.seen == 0] = np.nan
        for part in np.array_split(np.arange(len(time)), len(time) // USUAL_BATCH + 1):
            self._keep("dynamics", time[part] + track.dt[part, 0], track.dt[part, 0], pairs[part])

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
