"""Find measured velocities that are not the slopes of their positions, as when a driver filters.

Over each batch, the mismatch is  e = Δp − ∫v dt.  Noise explains some of it, and so does a lag of
one step, which a simulator's integrator or a backward difference gives.
"""

from collections.abc import Mapping

import numpy as np

from irl_ros.arrays import Array

_MEMORY = 50  # batches: 17 τ, which spans the turns of a slow arm
_BEYOND_NOISE = 3.0  # σ
HARMLESS_MISMATCH = 0.02  # of the movement: a smaller one is under the misfit of any real mechanism


class SlopeCheck:
    """Compares each velocity with its position. A mismatch, once found, is never cleared."""

    def __init__(self, positions: Mapping[int, int]) -> None:
        self.mismatched: set[int] = set()  # the velocities' indices among the states
        self._velocities, self._positions = list(positions), list(positions.values())
        self._sums = np.zeros((2, len(positions)))  # of e², and of the square of what is allowed
        self._batches = 0

    def update(self, time: Array, x: Array, variance: Array) -> None:
        """Take consecutive states, and the variance of the noise on each."""
        if len(time) < 2 or not self._positions:
            return
        p, v, steps = x[:, self._positions], x[:, self._velocities], time[1:] - time[:-1]
        moved = p[-1] - p[0]
        noise = 2 * variance[self._positions] + variance[self._velocities] * (steps @ steps)
        lag = steps.max() * (v.max(axis=0) - v.min(axis=0))
        # A count of an encoder at rest is too rare to show in its variance.
        stride = np.abs(p[2:] + p[:-2] - 2 * p[1:-1]).max(axis=0, initial=0.0)
        allowed = _BEYOND_NOISE**2 * noise + (HARMLESS_MISMATCH * moved) ** 2 + lag**2 + stride**2
        self._sums *= 1 - 1 / _MEMORY
        self._sums += [(moved - steps @ (v[1:] + v[:-1]) / 2) ** 2, allowed]
        self._batches += 1
        if self._batches > _BEYOND_NOISE:  # The first batches may not know their noise yet.
            over = np.flatnonzero(self._sums[0] > self._sums[1])
            self.mismatched.update(self._velocities[index] for index in over)
