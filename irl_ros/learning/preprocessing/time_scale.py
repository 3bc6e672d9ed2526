"""The motion's time scale τ: the one clock of the default method.

With V(L) the variance of a state's change over L samples, (V(L) − V(8)) / √L grows while the motion
is smooth, and falls once it turns. For a wave it has reached 0.42 of its peak after one radian. A
state's τ is the lag at which it does. Rest, an offset and a steady drift do not move that, nor does
noise or chatter that is over within 8 samples. The motion's τ is the states' geometric mean.

Every other span of the method is a count of samples, or a multiple of τ that is named here.
"""

from collections.abc import Mapping

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.learning.stored import stored

FIRST = 64.0  # samples to τ until something has moved: a third of a second at 200 Hz
SHORTEST = 12.0  # samples to τ, at least: with fewer, a window's ends no longer cancel noise

# Spans, in τ.
BATCH = 1 / 3  # learned from together: the motion hardly turns within it
VELOCITY_WINDOW = 1 / 8  # of a cubic through the positions, which then blurs no motion
WINDOW = 1.0  # over the dynamics, until the data choose: it passes the motion, and little noise
DELAYS = (-3 / 4, 3 / 2)  # that are sought: past a quarter of a swing, a delay looks like a sign
CHANGE_TIME = 4.0  # that new behaviour must last: most of a swing, so it has a law to show

_LAGS = 2 ** np.arange(14)  # samples: 8 s at 1 kHz
_ONE_RADIAN = 0.42  # (1 − cos 1) over the peak of (1 − cos x)/√x, as these lags sample it
_NOISE = 3  # the index of the lag of 8
_MOVES = 4.0  # times V(1), that V must reach: noise alone stays at 1
_ENDS = 32  # samples of a batch at which changes are taken: neighbours tell little more
SAME = 1.3  # the ratio within which two spans do the same job, so that the one in use is kept


class TimeScale:
    """Measures τ from the successive states of unbroken runs, in bounded memory."""

    def __init__(self, states: int) -> None:
        self.steps = FIRST  # τ, in samples
        self._ring = np.zeros((2 * _LAGS[-1], states))
        self._count = 0  # samples in this run
        self._sums = np.zeros((3, len(_LAGS), states))  # of 1, of the changes and of their squares

    def update(self, x: Array, continues: bool) -> None:
        """Take the next (N, n) states. They are NaN where they are not measured."""
        self._count *= continues
        for start in range(0, len(x), _LAGS[-1]):
            self._add(x[start : start + _LAGS[-1]])
        if (found := self._measured()) and not 1 / SAME < found / self.steps < SAME:
            self.steps = found

    def step_variance(self, noise_variance: Array) -> Array:
        """Return the mean square of each state's step, less that of its noise."""
        return divide(self._sums[2, 0], self._sums[0, 0]) - 3 * noise_variance

    def snapshot(self) -> dict[str, Array]:
        """Return what was measured."""
        return {"steps": np.array(self.steps), "sums": self._sums.copy()}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Take up a snapshot."""
        self.steps = float(stored(snapshot, "steps", ()).clip(SHORTEST, _LAGS[-1]))
        self._sums = stored(snapshot, "sums", self._sums.shape)

    def _add(self, x: Array) -> None:
        places, size = self._count + np.arange(len(x)), len(self._ring)
        self._ring[places % size], self._count = x, self._count + len(x)
        stride = -(-len(x) // max(_ENDS, len(x) // _ENDS))
        starts = places[::stride] - _LAGS[:, None]
        changes = x[::stride] - self._ring[starts % size]
        known = (starts >= 0)[..., None] & np.isfinite(changes)
        changes = np.where(known, changes, 0.0)
        self._sums += stride * np.array([known, changes, changes * changes]).sum(axis=2)

    def _measured(self) -> float:
        """Return τ in samples, or 0 if nothing has moved."""
        counts, sums, squares = self._sums
        variance = (divide(squares, counts) - divide(sums, counts) ** 2) * (
            counts >= _LAGS[:, None]
        )
        moves = (variance.max(axis=0) > _MOVES * variance[0]) & (variance[0] > 0)
        moves &= variance[_NOISE:].argmax(axis=0) > 0
        if not moves.any():
            return 0.0
        growth = ((variance - variance[_NOISE]).clip(min=0.0) / np.sqrt(_LAGS)[:, None])[:, moves]
        growth[:_NOISE] = 0.0
        growth /= growth.max(axis=0)
        after, columns = (growth >= _ONE_RADIAN).argmax(axis=0), np.arange(moves.sum())
        low, high = growth[after - 1, columns], growth[after, columns]
        lags = _LAGS[after - 1] * (1 + (_ONE_RADIAN - low) / (high - low))
        return max(float(np.exp(np.log(lags).mean())), SHORTEST)
