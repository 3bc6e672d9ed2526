"""How well the learned model predicts a log some time ahead, beside a baseline with no model.

A forecast's own variance has two parts. One is the mean square by which such forecasts missed the
fitted logs, which holds the noise and the misfit. The other is θ's covariance, carried along it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.belief import Belief
from irl_ros.learning.comparison.replay import Replay
from irl_ros.learning.forecasting.runs import Logged, Runner, Runs, drives, history
from irl_ros.learning.preprocessing.samples import Samples, joined
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Model

MOST_SAMPLES = 200_000  # that are kept to forecast from
_STARTS = 200  # they give an rms to 5%
_SOLVED_STARTS = 30  # where an MPC must be solved at each step
_MOST_STEPS = 100_000  # of all runs together, which bounds the work
_FIRST_SHARE = 1 / 20  # of a log, that tells the hidden states at the start of a free run
_BAND = 2.0  # std


class Recording(Replay):
    """Keeps the first `MOST_SAMPLES` clean samples."""

    def __init__(self, model: Model, settings: Settings) -> None:
        super().__init__(model, settings)
        self.count = 0  # kept or not
        self._model, self._runs = model, list[list[Samples]]()

    def logs(self, belief: Belief, since: float = 0.0) -> Iterator[Logged]:
        """Yield each unbroken run from a time on. A missing input is a break too."""
        self.finish()
        for run in (run.part(run.time >= since) for run in map(joined, self._runs)):
            if len(run.time) > 1:
                yield from Logged.of(self._model, belief, run)

    def _take(self, samples: Samples) -> None:
        if self.count < MOST_SAMPLES:
            self._runs += [] if samples.continues and self._runs else [[]]
            self._runs[-1].append(samples)
        self.count += len(samples.time)


class Signal(NamedTuple):
    """The forecasts of one output."""

    rms: float
    baseline: float
    covered: float
    by_time: Array  # (3, H): the time ahead, the rms miss then, and the baseline's
    shown: list[Array]  # some runs, each (4, H): the time, the log, the forecast and its std


class Forecast(NamedTuple):
    """The forecasts of all outputs. `ahead` is infinite for free runs."""

    ahead: float
    by_agent: bool
    signals: dict[str, Signal]


def forecast(
    model: Model, belief: Belief, ahead: float, fitted: Sequence[Logged], tried: Sequence[Logged]
) -> Forecast:
    """Forecast the `tried` logs. The result has no signal if none is long enough."""
    signals = {}
    with np.errstate(all="ignore"):
        runs = _runs(model, belief, ahead, tried)
        known = runs if tried is fitted else _runs(model, belief, ahead, fitted)
        for index, name in enumerate(model.sensors.names):
            own, seen = ([_column(each, index) for each in part] for part in (runs, known))
            if own and np.isfinite(own[0].read).any():
                signals[name] = (_free if math.isinf(ahead) else _ahead)(own, seen)
    return Forecast(ahead, drives(model, belief), signals)


def _runs(model: Model, belief: Belief, ahead: float, logs: Sequence[Logged]) -> list[Runs]:
    runner = Runner(model, belief)
    if math.isinf(ahead) or not logs:
        return [runner.whole(log, _FIRST_SHARE) for log in logs]
    steps = max(round(ahead / np.median(np.concatenate([log.track.dt for log in logs]))), 1)
    possible = [np.arange(history(model, log), max(len(log.time) - steps, 0)) for log in logs]
    solves = belief.agent and belief.agent.type == "mpc" and drives(model, belief)
    most = min(_SOLVED_STARTS if solves else _STARTS, _MOST_STEPS // steps + 1)
    stride = sum(map(len, possible)) // most + 1
    pairs = zip(logs, possible, strict=True)
    return [runner.ahead(log, starts[::stride], steps) for log, starts in pairs if len(starts)]


def _column(runs: Runs, index: int) -> Runs:
    return Runs(runs.time, *(part[..., index] for part in runs[1:]))


def _ahead(runs: Sequence[Runs], known: Sequence[Runs]) -> Signal:
    r = Runs(*map(np.concatenate, zip(*runs, strict=True)))
    missed, held = (_rms(part - r.read, axis=0) for part in (r.predicted, r.held))
    before = [each.predicted - each.read for each in known]
    usual = _rms(np.concatenate(before), axis=0) if before else np.full(len(missed), np.nan)
    std = np.sqrt(r.variance + np.resize(usual, len(missed)) ** 2)
    shown, free = [], -np.inf
    for run in zip(r.time, r.read, r.predicted, std, strict=True):
        if run[0][0] >= free:
            shown.append(np.array(run))
            free = run[0][-1]
    by_time = np.array([(r.time - r.time[:, :1]).mean(axis=0), missed, held])
    return Signal(
        missed[-1], held[-1], _covered((r.predicted - r.read)[:, -1], std[:, -1]), by_time, shown
    )


def _free(runs: Sequence[Runs], known: Sequence[Runs]) -> Signal:
    def whole(some: Sequence[Runs]) -> Runs:
        return Runs(*(np.concatenate(parts, axis=1)[0] for parts in zip(*some, strict=True)))

    r, usual = whole(runs), _rms((k := whole(known)).predicted - k.read) if known else np.nan
    shown = [np.vstack([*each[:3], np.sqrt(each.variance + usual**2)]) for each in runs]
    longest = max(runs, key=lambda each: each.time.size)
    counts = np.arange(1, longest.time.size + 1)
    so_far = [
        np.sqrt(np.cumsum((part - longest.read) ** 2) / counts)
        for part in (longest.predicted, longest.held)
    ]
    by_time = np.array([longest.time[0] - longest.time[0, 0], *so_far])
    covered = _covered(r.predicted - r.read, np.sqrt(r.variance + usual**2))
    return Signal(
        float(_rms(r.predicted - r.read)), float(_rms(r.held - r.read)), covered, by_time, shown
    )


def _rms(misses: Array, axis: int | None = None) -> Array:
    return np.asarray(np.sqrt((misses**2).mean(axis=axis)))


def _covered(misses: Array, std: Array) -> float:
    return float((np.abs(misses) <= _BAND * std).mean()) if np.isfinite(std).all() else math.nan
