"""The course of the context, and so of the reference, for agents that look ahead along it."""

from collections.abc import Mapping

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.learning.stored import stored

_BREAK = 1e6  # steps that the clock skips at a break: further than any agent looks
_TIE = 1e-12  # of that skip: times that differ by less are the same
_MOST_SAMPLES = 200_000  # which bounds the memory at any rate
_LEAP = 5.0  # times the steps on both sides: a setpoint's step or an angle's wrap, not a slope


class Reference:
    """Contexts by the time on a clock of its own, which only runs forward."""

    def __init__(self, width: int) -> None:
        self._parts = [np.empty((0, 1 + width))]
        self._offset: float | None = None
        self.now = 0.0
        self._skip = 0.0  # s

    @property
    def _table(self) -> Array:
        if len(self._parts) > 1:
            self._parts = [np.concatenate(self._parts)[-_MOST_SAMPLES:]]
        return self._parts[0]

    @property
    def tie(self) -> float:
        """The seconds within which two times are the same."""
        return _TIE * self._skip

    def restart(self) -> None:
        """Start again after a break."""
        self._offset = None

    def add(self, time: Array, context: Array, step: float, keep: bool) -> Array:
        """Return the samples' times on this clock, and `keep` their contexts if asked to."""
        self._skip = self._skip or float(np.nan_to_num(_BREAK * step))
        if self._offset is None:
            self._offset = self.now + self._skip - float(time[0])
        clock = time + self._offset
        self.now = float(clock[-1])
        if keep:
            self._parts.append(np.column_stack([clock, context])[np.isfinite(context).all(axis=1)])
        return clock

    def at(self, clock: Array) -> Array:
        """Return the contexts at any array of times. Past a run's end, its last is held."""
        table = self._table
        if not len(table):
            return np.full((*clock.shape, table.shape[1] - 1), np.nan)
        index = table[:, 0].searchsorted(clock + self.tie, side="right") - 1
        around = np.stack([index - 1, index, index + 1, index + 2])
        before, low, high, after = table[around.clip(0, len(table) - 1)]
        step = high - low
        inside = (step[..., :1] > 0) & (step[..., :1] < self._skip / 2)
        share = np.where(inside, divide(clock[..., None] - low[..., :1], step[..., :1]), 0.0)
        leap = np.abs(step) > _LEAP * np.maximum(np.abs(low - before), np.abs(after - high))
        return (low + np.where(leap, np.round(share), share) * step)[..., 1:]

    def end(self, clock: float) -> float:
        """Return the last time of the run that holds a time."""
        later = self._table[:, 0][self._table[:, 0] >= clock]
        ends = np.append(np.diff(later) >= self._skip / 2, True)
        return float(later[ends.argmax()]) if len(later) else clock

    def retain(self, clocks: Array, ahead: float) -> None:
        """Drop all but what lies within `ahead` seconds after one of the rising times."""
        table, clocks = self._table, np.append(clocks, self.now - ahead)
        clocks.sort()
        latest = clocks[(clocks.searchsorted(table[:, 0] + self.tie) - 1).clip(min=0)]
        table = table[(table[:, 0] >= clocks[0] - self.tie) & (table[:, 0] <= latest + ahead)]
        if len(table) > _MOST_SAMPLES // 2:
            # Thin it before the oldest is lost. A power of two, so that once is enough.
            seconds = np.diff(clocks).clip(max=ahead).sum() + ahead
            step = self._skip / _BREAK
            spacing = step * 2.0 ** np.ceil(np.log2(seconds / step / (_MOST_SAMPLES // 2)))
            first = np.diff(table[:, 0] // spacing, prepend=-np.inf) > 0
            table = table[first | (table[:, 0] > self.now - ahead)]
        self._parts = [table]

    def snapshot(self) -> dict[str, Array]:
        """Return all that is kept."""
        return {"reference": self._table, "clock": np.array([self.now, self._skip])}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Take up a snapshot."""
        self._parts = [stored(snapshot, "reference", (None, self._table.shape[1]))]
        self.now, self._skip = stored(snapshot, "clock", (2,)).tolist()
