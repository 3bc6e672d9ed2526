"""The rows behind a fit, and what their residuals say of its errors."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.rows import group_sums

CLUSTER = 1.0  # s: errors closer in time than this may be correlated


class Evidence(NamedTuple):
    """The weighted rows of K items that are not wholly outliers."""

    time: Array  # (K,)
    rows: Array  # (K, E, p + 1)
    noise: Array  # (K, E, p + 1)
    sensitivity: Array  # (K, E, q): ∂residual/∂given
    leverage: Array  # (K,)

    def part(self, index: Array) -> "Evidence":
        """Return the evidence of some of the items."""
        return Evidence(*(column[index] for column in self))

    def scatter(self, values: Array, overlap: float) -> Array:
        """Return the covariance of Aᵀ·residual, measured from the residuals themselves.

        Sums over clusters of time catch errors that are correlated, but are few; single items are
        many, but miss them. Both are added, so white noise is overstated by about √2.
        """
        point = np.append(values, 1.0)
        # A fit passes closer to an item the more the item pulls on it.
        closeness = 1.0 - (overlap * self.leverage / self.rows.shape[1]).clip(max=0.7)
        scores = np.einsum("kep,ke->kp", self.rows[..., :-1], self.rows @ point)
        scores -= np.einsum("kep,ke->kp", self.noise[..., :-1], self.noise @ point)
        scores /= closeness[:, None]
        clusters = group_sums(scores, self.time // CLUSTER)
        return clusters.T @ clusters + scores.T @ scores
