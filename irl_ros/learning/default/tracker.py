"""Keep a fit up to date between reviews."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.review import Review

_MOST_NEW = 1e12  # times what the review knew; past it, rounding would swamp the review


class Tracker:
    """Recursive least squares from a review on, in the directions that the review determined."""

    def __init__(self, review: Review) -> None:
        self.review = review
        self._basis, balance = review.solved.solution.basis, review.solved.balance
        count = self._basis.shape[1]
        # Takes a row to its whitened features and its residual at the review's solution.
        self._map = np.zeros((len(self._basis) + 1, count + 1))
        self._map[:-1, :-1], self._map[:, -1] = self._basis, np.append(review.fit.values, 1.0)
        self._weights = balance.weights[:, None]
        self._noise_weights = self._weights * np.sqrt(balance.trust)[:, None]
        self._gram = np.eye(count + 1)
        self._values = review.fit.values

    def add(self, rows: Array, noise: Array) -> None:
        """Take in (K, E, C) cleaned rows, made with the review's given values."""
        signal = (rows * self._weights).reshape(-1, len(self._map)) @ self._map
        twins = (noise * self._noise_weights).reshape(-1, len(self._map)) @ self._map
        gram = self._gram + signal.T @ signal - twins.T @ twins
        # A handful of rows may hold less energy than their twins, and must not undo the rest.
        known = gram.diagonal()[:-1]
        if ((known > 0.5) & (known < _MOST_NEW)).all() and np.isfinite(gram).all():
            self._gram = gram
            step = np.linalg.solve(gram[:-1, :-1], gram[:-1, -1])
            self._values = self.review.fit.values - self._basis @ step

    def values(self, given: Array) -> Array:
        """Return the estimate for the present given values."""
        return self._values + self.review.follow @ (given - self.review.given)
