"""Choose the windows' length from the data.

A long window lets through little noise, but hides fast motion, and with it the inertia, behind a
slow misfit such as friction. So where the model misses, each length L is scored by

    mean over equations of log( ‖φ_L ∗ residual‖ / ‖φ_L ∗ largest term‖ )

and the shortest that is about as good as the best is taken.
"""

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.learning.dynamics.windows import hann

_FRACTIONS = (1.0, 0.5, 0.25, 0.125)  # of the longest window; each halving doubles the work
_CHUNK = 4  # longest windows that are scored together
_KEPT = 0.5  # of the scores, from one chunk to the next, as older residuals had an older θ̂
_AS_GOOD = np.log(1.2)  # θ̂ was fitted at one length, which flatters that length by about so much


class Bandwidth:
    """Keeps the score of each length."""

    def __init__(self) -> None:
        self.fraction = 1.0  # the length to use, as a part of the longest
        self._steps: list[Array] = []
        self._time = 0.0
        self._scores = np.arange(len(_FRACTIONS)) * _AS_GOOD

    def update(self, dt: Array, residuals: Array, terms: Array, longest: float) -> None:
        """Take the (K, E) residuals and largest terms of successive steps."""
        both = np.stack([residuals, terms], axis=1) * dt[:, None, None]
        self._steps.append(np.where(np.isfinite(both), both, 0.0))
        self._time += float(dt.sum())
        if self._time < _CHUNK * longest:
            return
        series = np.concatenate(self._steps)
        lengths = [round(part * longest * len(series) / self._time) for part in _FRACTIONS]
        self._steps, self._time = [], 0.0
        energy = np.array([_energy(series, max(length, 2)) for length in lengths])
        latest = 0.5 * np.log(divide(energy[:, 0], energy[:, 1], 1.0) + 1e-300).mean(axis=1)
        self._scores = scores = _KEPT * self._scores + (1 - _KEPT) * latest
        good = np.flatnonzero(scores <= scores.min() + _AS_GOOD)
        self.fraction = _FRACTIONS[good[-1]] if len(good) else self.fraction


def _energy(series: Array, length: int) -> Array:
    """Return the mean square of (K, …) values under a Hann window."""
    windows = np.lib.stride_tricks.sliding_window_view(series, min(length, len(series)), axis=0)
    return ((windows[:: max(length // 4, 1)] @ hann(windows.shape[-1])) ** 2).mean(axis=0)
