"""Find the samples at which a discrete controller gave a new command, and its period.

A command that is held shows as repeats. Noise on the logged command hides those, but the large
steps still come at one phase of the period, which a comb over the sizes of the steps finds. A
setpoint that steps at regular times has such a phase too, but then the command moves in between.
"""

from collections import deque

import numpy as np

from irl_ros.arrays import Array, group_sums

SAME_PERIOD = 0.005  # relative: periods that differ by less give the same weights, within a std
_MEMORY = 2000  # steps, and intervals, that are looked at
_SLOWEST = 100  # samples to a command, at most, that the comb looks for
_CLEAR = 6.0  # std by which its phase must stand out, as thousands of phases are tried
_STILL = 3.0  # times the variance that white noise gives a held command: filtered noise gives more
_SETPOINTS = 1  # phases that are passed over as a setpoint's
_DIGITS = 4  # of a period that is found: stamps are no better


def rounded_period(period: float) -> float:
    """Return a period that was measured, to the digits that stamps can tell."""
    return float(f"{period:.{_DIGITS}g}")


class CommandPeriod:
    """Takes the intended inputs of successive samples."""

    def __init__(self) -> None:
        self.ratio = 1  # samples to a command, where only the comb shows it
        self.step = np.nan  # s between samples
        self._intervals: deque[float] = deque(maxlen=_MEMORY)
        self._steps: deque[list[float]] = deque(maxlen=_MEMORY)  # each one's time and changes
        self._origin = self._last = np.nan  # the times of some command, and of the latest
        self._count, self._next_look = 0, 64

    @property
    def period(self) -> float:
        """The usual time between commands; NaN while there is none."""
        if not self._intervals:
            return np.nan
        intervals = np.array(self._intervals)
        # Commands repeat at a limit, so the longer intervals may be several periods.
        short = np.quantile(intervals, 0.25)
        single = np.sort(intervals[intervals < 2.5 * short])
        usual = single[len(single) // 2]
        return rounded_period(intervals[np.abs(intervals - usual) <= 0.6 * usual].mean())

    def restart(self) -> None:
        """Start again after a break."""
        self._steps.clear()
        self._origin = self._last = np.nan
        self._count, self._next_look = 0, 8 * self.ratio if self.ratio > 1 else 64

    def __call__(self, time: Array, intended: Array) -> Array:
        """Return which samples hold a new command. The first is the one before the new ones."""
        steps = np.diff(intended, axis=0)
        new, time, self.step = (abs(steps) > 0).any(1), time[1:], float(np.median(np.diff(time)))
        self._steps.extend(np.column_stack([time, steps]).tolist())
        self._count += len(time)
        if self._count >= self._next_look:
            self._next_look = self._count + min(self._count // 2, _MEMORY)
            self._comb()
        if self.ratio > 1:
            new &= np.round((time - self._origin) / self.step) % self.ratio == 0
        if new.any():
            intervals = np.diff(time[new], prepend=self._last)
            self._intervals.extend(intervals[np.isfinite(intervals)].tolist())
            self._last = time[new][-1]
        return np.asarray(new)

    def _comb(self) -> None:
        table = np.array(self._steps)
        time, steps = table[:, 0], table[:, 1:]
        sizes = np.log(np.where(steps != 0, abs(steps), np.nan)).mean(axis=1)
        known = np.isfinite(sizes)
        if known.mean() < 0.9 or not sizes[known].std():
            return
        places = np.round(np.diff(time, prepend=time[0]) / self.step).cumsum().astype(int)[known]
        time, scores = time[known], (sizes[known] - sizes[known].mean()) / sizes[known].std()
        ratios = range(2, min(_SLOWEST, len(time) // 4)) if self.ratio == 1 else [self.ratio]
        for _ in range(_SETPOINTS + 1) if ratios else ():
            contrast, phase, ratio = max((*_best_phase(places, scores, r), r) for r in ratios)
            at = places % ratio == phase
            if contrast <= _CLEAR * (self.ratio == 1):
                return
            if ratio == self.ratio or _held(steps[known], at):
                if ratio != self.ratio:
                    self._intervals.clear()
                self.ratio, self._origin = ratio, time[at][-1]
                return
            scores = (scores - scores[~at].mean()) * ~at


def _best_phase(places: Array, scores: Array, ratio: int) -> tuple[float, int]:
    """Return by how many std the steps at one phase stand out, and that phase."""
    counts = np.bincount(places % ratio, minlength=ratio).clip(min=1)
    contrast = np.bincount(places % ratio, scores, ratio) / np.sqrt(counts * (1 - 1 / ratio))
    return float(contrast.max()), int(contrast.argmax())


def _held(steps: Array, at: Array) -> bool:
    """Tell whether only noise moves a command between the steps `at` some phase."""
    labels, levels = at.cumsum(), steps.cumsum(axis=0)
    counts = group_sums(np.ones((len(at), 1)), labels)
    scatter = (levels**2).sum(axis=0) - (group_sums(levels, labels) ** 2 / counts).sum(axis=0)
    return bool((scatter < _STILL * (steps[~at] ** 2).sum(axis=0) / 2).all())
