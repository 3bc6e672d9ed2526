"""A square-root information factor: any number of rows in a matrix of fixed size."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.regression.least_squares import triangle


class Information(NamedTuple):
    """Weighted rows that have left the stack. They still follow the given values, to first order.

    With p unknowns w and q given values g, a row [A S b] has the residual A w + S g + b, and

        RᵀR = [A S b]ᵀ[A S b]
    """

    factor: Array  # (p + q + 1, p + q + 1): R
    noise: Array  # (p + 1, p + 1): the Gram matrix of the noise on [A b]
    scatter: Array  # (p, p): the covariance of Aᵀ·residual
    given: Array  # (q,): g when the factor was begun
    items: Array  # (): how many

    @classmethod
    def empty(cls, unknowns: int, given: Array) -> "Information":
        """Return the factor of no rows."""
        sides = (unknowns + len(given) + 1, unknowns + 1, unknowns)
        factor, noise, scatter = (np.zeros((side, side)) for side in sides)
        return cls(factor, noise, scatter, given, np.zeros(()))

    def extended(
        self, rows: Array, noise: Array, sensitivity: Array, given: Array, scatter: Array
    ) -> "Information":
        """Add (K, E, p + 1) rows that were made with the `given` values, and their S."""
        known = rows[..., -1:] - (sensitivity @ given)[..., None]
        rows = np.concatenate([rows[..., :-1], sensitivity, known], axis=2)
        factor = triangle(np.vstack([self.factor, rows.reshape(-1, rows.shape[2])]))
        noise = noise.reshape(-1, len(self.noise))
        sums = self.noise + noise.T @ noise, self.scatter + scatter
        return Information(factor, *sums, self.given, self.items + len(rows))

    def at(self, given: Array) -> Array:
        """Return a factor of [A, S g + b]."""
        count = len(self.scatter)
        known = self.factor[:, count:] @ np.append(given, 1.0)
        return np.column_stack([self.factor[:, :count], known])

    def coupling(self) -> Array:
        """Return AᵀS."""
        count = len(self.scatter)
        return self.factor[:, :count].T @ self.factor[:, count:-1]
