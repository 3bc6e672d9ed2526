"""Mend signals as the model file says: take out their overflows, and move them in time.

A signal with the delay d has, at the time t, the value that was logged for t − d.
"""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.preprocessing.samples import Batch, joined
from irl_ros.model.interface import Model

GAP_STEPS = 5  # usual steps, past which samples were lost: a few late ones make no gap
_MOST_KEPT = 100_000  # samples that may wait for a late signal, which bounds the memory


def unwrapped(values: Array, size: float, before: float) -> Array:
    """Return a signal without its jumps by `size`, going on from the value `before` it."""
    known, whole = np.isfinite(values), values.copy()
    whole[known] = np.unwrap(np.append(before, values[known]), period=size)[1:]
    return whole


def first_value(model: Model, signal: str, values: Array) -> float:
    """Return what a signal goes on from: a position starts as read, and all else near zero."""
    speeds = {model.states[state] for state in model.dynamics.positions}
    placed = any(signal in fed for name, fed in model.signals.feeding.items() if name not in speeds)
    return float(next(iter(values[np.isfinite(values)]), np.nan)) if placed else 0.0


class Repair:
    """Takes successive batches. Samples at a run's ends, which lack a moved signal, are lost."""

    def __init__(self, model: Model) -> None:
        self._model, names, repairs = model, model.signals.names, model.repairs
        self._shifts = {names.index(name): d for name, d in repairs.shifts.items() if d}
        self._ranges = {names.index(name): size for name, size in repairs.ranges.items()}
        self._turning = {model.states[angle] for angle in model.angles} - set(repairs.ranges)
        self._latest = dict.fromkeys(self._ranges, np.nan)
        self._kept: Batch | None = None
        self._given = 0  # of the kept samples

    def __call__(self, batch: Batch, last: bool) -> Batch:
        """Return the samples that are complete. `last`: a break follows."""
        if self._ranges and len(batch.time):
            batch = self._unwrapped(batch)
        if self._shifts and len(batch.time):
            batch = self._moved(joined([self._kept, batch]) if self._kept else batch)
        if last:
            self._latest, self._kept, self._given = dict.fromkeys(self._ranges, np.nan), None, 0
        return batch

    def _unwrapped(self, batch: Batch) -> Batch:
        values, model = batch.values.copy(), self._model
        for column, size in self._ranges.items():
            before, signal = self._latest[column], values[:, column]
            if np.isnan(before):
                before = first_value(model, model.signals.names[column], signal)
            if (known := np.isfinite(signal)).any():
                signal[:] = unwrapped(signal, size, before)
                self._latest[column] = float(signal[known][-1])
        return batch._replace(values=values)

    def _moved(self, batch: Batch) -> Batch:
        time, shifts = batch.time, [0.0, *self._shifts.values()]
        first = max(int(time.searchsorted(time[0] + max(shifts))), self._given)
        stop = max(int(time.searchsorted(time[-1] + min(shifts), "right")), self._given)
        ready = Batch(*(column[first:stop].copy() for column in batch))
        for column, shift in self._shifts.items() if len(ready.time) else ():
            signal, steps, at = batch.values[:, column], np.diff(time), ready.time - shift
            if self._model.signals.names[column] in self._turning and np.isfinite(signal).any():
                signal = unwrapped(signal, 2 * np.pi, signal[np.isfinite(signal)][0])
            across = steps[(time.searchsorted(at) - 1).clip(0, len(steps) - 1)]
            sound = across <= GAP_STEPS * np.quantile(steps, 0.75)
            ready.values[:, column] = np.where(sound, np.interp(at, time, signal), np.nan)
        needed = int(time.searchsorted(time[min(stop, len(time) - 1)] - max(shifts))) - 1
        needed = max(needed, len(time) - _MOST_KEPT, 0)
        self._kept, self._given = Batch(*(c[needed:] for c in batch)), max(stop - needed, 0)
        return ready
