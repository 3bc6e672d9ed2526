"""A moving average under a Hann window, on uneven stamps."""

import math

import numpy as np

from irl_ros.arrays import Array

HOPS = 16  # to a window. It passes under two cycles, so each is drawn through eight points or more
# In windows. A window that is filled to its middle has its centroid 1/4 − 1/π² away from there.
_OFF_CENTRE = 0.25 - 1 / math.pi**2


class MovingAverage:
    """ȳ(c) = Σ w·y / Σ w, with w = dt·cos²(π(t − c)/T) over the steps within T/2 of c.

    The centres c are the multiples of T / `HOPS` whose whole window lies in one unbroken run. A
    pair that is not finite is left out. The average is NaN unless what is left lies about the
    centre, and holds over `least_share` of the window's weight.
    """

    def __init__(self, window: float, least_share: float) -> None:
        self._window, self._least_share = window, least_share
        self._pending: tuple[Array, ...] = ()
        self._next = 0

    def restart(self) -> None:
        """Start again after a break."""
        self._pending = ()

    def __call__(self, end: Array, dt: Array, pairs: Array) -> tuple[Array, Array]:
        """Take (K, C, 2) pairs, for steps that last `dt` up to `end`; K is not 0.

        Return the numbers of the centres that they complete, and the (W, C, 2) averages there.
        """
        hop, half = self._window / HOPS, self._window / 2
        known = np.isfinite(pairs).all(axis=2, keepdims=True)
        table = np.concatenate([np.where(known, pairs, 0.0), known], axis=2)
        parts: tuple[Array, ...] = (end - dt / 2, dt, table)
        if self._pending:
            parts = tuple(map(np.concatenate, zip(self._pending, parts, strict=True)))
        else:
            self._next = math.ceil((end[0] - dt[0] + half) / hop)
        time, dt, table = parts
        numbers = np.arange(self._next, math.floor((end[-1] - half) / hop) + 1)
        self._next += len(numbers)
        self._pending = tuple(part[time.searchsorted(self._next * hop - half) :] for part in parts)
        if not len(numbers):
            return numbers, pairs[:0]
        phase = (time - hop * numbers[:, None]) / self._window
        weights = np.where(abs(phase) < 0.5, dt * np.cos(np.pi * phase) ** 2, 0.0)
        sums = np.tensordot(weights, table, 1)
        weight, moment = sums[:, :, 2], (weights * phase) @ table[:, :, 2]
        filled = weight > self._least_share * weights.sum(axis=1, keepdims=True)
        filled &= abs(moment) <= _OFF_CENTRE * weight
        return numbers, sums[:, :, :2] / np.where(filled, weight, np.nan)[:, :, None]
