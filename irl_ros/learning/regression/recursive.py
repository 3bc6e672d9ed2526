"""Recursive least squares, to keep a fit up to date between calls of `fit.regress`.

In the last fit's whitened coordinates z, with w = w₀ + root·z, all that it knew is ‖z‖². New
rows add their own Gram matrix, less that of their noise.
"""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.regression.fit import Regression

_MOST_NEW = 1e12  # times what the last fit knew; past it, rounding would swamp the last fit


class RecursiveLeastSquares:
    """Goes on from a whole fit, in the directions that the last fit determined."""

    def __init__(self, start: Regression) -> None:
        self._start = start
        self._root = start.solved.solution.root
        count = self._root.shape[1]
        # Takes a row to its whitened features and its residual at the last fit's solution.
        self._map = np.zeros((len(self._root) + 1, count + 1))
        self._map[:-1, :-1], self._map[:, -1] = self._root, np.append(start.fit.values, 1.0)
        self._gram = np.eye(count + 1)
        self._values = start.fit.values

    def add(self, rows: Array, noise: Array) -> None:
        """Take in (K, E, C) cleaned rows, made with the last fit's given values."""
        if self._start.structure.prior is not None:  # Only a whole fit keeps to its constraints.
            return
        weighted = self._start.solved.weighting(rows, noise)
        signal, drawn = (part.reshape(-1, len(self._map)) @ self._map for part in weighted)
        gram = self._gram + signal.T @ signal - drawn.T @ drawn
        # A handful of rows may hold less energy than their noise, and must not undo the rest.
        known = gram.diagonal()[:-1]
        if ((known > 0.5) & (known < _MOST_NEW)).all() and np.isfinite(gram).all():
            self._gram = gram
            step = np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
            self._values = self._start.fit.values - self._root @ step

    def values(self, given: Array) -> Array:
        """Return the estimate for the present given values."""
        return self._values + self._start.follow @ (given - self._start.given)
