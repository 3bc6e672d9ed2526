"""Find a controller's weights where some stand inside a function, as an obstacle's size does.

Few commands feel those. A robust scale that is taken from the rest makes outliers of them, and an
obstacle that is tried too small has no slope. So the first descent is by least squares over all
ordinary misses, and now and then each such unknown is tried at other sizes.
"""

from collections.abc import Callable

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.regression.gauss_newton import Point
from irl_ros.learning.regression.precision import LOG_ROUNDING
from irl_ros.learning.schedule import Schedule

_BROAD = 0.1  # of a command's size: smaller misses count by their squares
_EXACT = 1e-3  # of it: where most miss by less there is no noise, and a robust fit can follow
_REACH = 8.0  # times its first guess, either way: an unknown that is further off has strayed
_FACTORS = (0.7, 1.2, 1.45)  # that are tried; more are larger, as those have slopes


class BroadSearch:
    """It remembers only when it last tried other sizes."""

    def __init__(self, inside: Array) -> None:
        self._inside, self._scans = inside, Schedule()

    def __call__(
        self,
        at: Callable[[Array, float], Point],
        descend: Callable[[Point], Point],
        start: Array,
        first: Array,
        signal: Array,
    ) -> Point:
        """`at` takes values and the floor of their loss. `first` are the first guesses."""
        ratio = np.divide(start, first, out=np.ones(len(first)), where=first != 0)
        strayed = ~(ratio > 0) | (self._inside & ~(np.abs(np.log(np.abs(ratio))) < np.log(_REACH)))
        best = at(np.where(strayed, first, start), _BROAD)
        if self._scans.due(len(best.residuals)) or strayed.any():
            self._scans.last = max(len(best.residuals), self._scans.last)
            for index in np.flatnonzero(self._inside):
                moves = 1 + np.outer(np.subtract(_FACTORS, 1), np.eye(len(first))[index])
                tried = [at(best.values * move, _BROAD) for move in moves]
                best = min(best, *tried, key=lambda point: point.loss)
        best = descend(best)
        if (np.median(np.abs(best.residuals), axis=0) < _EXACT * signal).all():
            return descend(at(best.values, LOG_ROUNDING))
        return best
