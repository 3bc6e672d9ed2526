"""Recursive least squares, to keep a fit up to date between reviews.

In the review's whitened coordinates z, with w = w₀ + root·z, all that it knew is ‖z‖². New rows add
their own Gram matrix, less that of their noise.
"""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.regression.fit import Review

_MOST_NEW = 1e12  # times what the review knew; past it, rounding would swamp the review


class RecursiveLeastSquares:
    """Goes on from a review, in the directions that the review determined."""

    def __init__(self, review: Review) -> None:
        self.review = review
        self._root = review.solved.solution.root
        count = self._root.shape[1]
        # Takes a row to its whitened features and its residual at the review's solution.
        self._map = np.zeros((len(self._root) + 1, count + 1))
        self._map[:-1, :-1], self._map[:, -1] = self._root, np.append(review.fit.values, 1.0)
        self._gram = np.eye(count + 1)
        self._values = review.fit.values

    def add(self, rows: Array, noise: Array) -> None:
        """Take in (K, E, C) cleaned rows, made with the review's given values."""
        if self.review.structure.prior is not None:  # Only a review keeps to its constraints.
            return
        signal, drawn = (
            part.reshape(-1, len(self._map)) @ self._map
            for part in self.review.solved.weighting(rows, noise)
        )
        gram = self._gram + signal.T @ signal - drawn.T @ drawn
        # A handful of rows may hold less energy than their noise, and must not undo the rest.
        known = gram.diagonal()[:-1]
        if ((known > 0.5) & (known < _MOST_NEW)).all() and np.isfinite(gram).all():
            self._gram = gram
            step = np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
            self._values = self.review.fit.values - self._root @ step

    def values(self, given: Array) -> Array:
        """Return the estimate for the present given values."""
        return self._values + self.review.follow @ (given - self.review.given)
