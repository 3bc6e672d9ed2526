"""A fixed-size summary of any number of weighted rows."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.evidence import Evidence
from irl_ros.learning.default.least_squares import triangle


class Summary(NamedTuple):
    """Rows that have left the stack. They still follow θ̂, to first order.

    With p unknowns w and q given values g, a row is [A S b], and its residual is A w + S g + b.
    """

    factor: Array  # (p + q + 1, p + q + 1): triangular, in place of the rows
    noise: Array  # (p + 1, p + 1): the Gram matrix of the noise on [A b]
    scatter: Array  # (p, p): the covariance of Aᵀ·residual
    given: Array  # (q,): g when the summary was begun
    items: Array  # (): how many

    @classmethod
    def empty(cls, unknowns: int, given: Array) -> "Summary":
        """Return the summary of no rows."""
        sides = (unknowns + len(given) + 1, unknowns + 1, unknowns)
        factor, noise, scatter = (np.zeros((side, side)) for side in sides)
        return cls(factor, noise, scatter, given, np.zeros(()))

    def extended(self, evidence: Evidence, given: Array, scatter: Array) -> "Summary":
        """Return the summary with more rows in it, which were made with the `given` values."""
        known = evidence.rows[..., -1:] - (evidence.sensitivity @ given)[..., None]
        rows = np.concatenate([evidence.rows[..., :-1], evidence.sensitivity, known], axis=2)
        factor = triangle(np.vstack([self.factor, rows.reshape(-1, rows.shape[2])]))
        noise = evidence.noise.reshape(-1, len(self.noise))
        sums = self.noise + noise.T @ noise, self.scatter + scatter
        return Summary(factor, *sums, self.given, self.items + len(rows))

    def at(self, given: Array) -> Array:
        """Return a factor of [A, S g + b]."""
        count = len(self.scatter)
        known = self.factor[:, count:] @ np.append(given, 1.0)
        return np.column_stack([self.factor[:, :count], known])

    def coupling(self) -> Array:
        """Return AᵀS."""
        count = len(self.scatter)
        return self.factor[:, :count].T @ self.factor[:, count:-1]
