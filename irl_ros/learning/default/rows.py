"""Regression rows, each with a twin that shows what noise does to it."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.integrals import SAFE_TO_SQUARE


class Rows(NamedTuple):
    """K items of E equations each. ``rows @ [*unknowns, 1]`` is zero for exact data.

    The rows are evaluated at the measurement z, and at z ± δ, where δ is a draw from its noise.
    Half the difference is then a draw from the noise on the rows, and the curvature is the shift
    that noise gives their mean. No model of the noise is needed.
    """

    measured: Array  # (K, E, C)
    bias: Array  # (K, E, C)
    noise: Array  # (K, E, C)

    @classmethod
    def from_twins(cls, rows: Array) -> "Rows":
        """Build from the (3K, E, C) rows at `with_twins(z, δ)`."""
        measured, above, below = rows.reshape(3, len(rows) // 3, *rows.shape[1:])
        return cls(measured, 0.5 * (above + below) - measured, 0.5 * (above - below))

    def part(self, index: Array | slice) -> "Rows":
        """Return some of the items."""
        return Rows(self.measured[index], self.bias[index], self.noise[index])

    def finite(self) -> Array:
        """Return which items hold only numbers that are safe to square."""
        # The bias is made from all three evaluations, so it is finite only if they are.
        return (np.abs(self.bias) + np.abs(self.measured)).sum(axis=(1, 2)) < SAFE_TO_SQUARE

    def cleaned(self, passed: Array, calm: Array) -> tuple[Array, Array]:
        """Return unbiased rows and their noise.

        Rows that have not `passed`, (K, E), are zero. A twin that is not `calm` was spoilt by an
        outlier beside it, and is not used.
        """
        if passed.all() and calm.all():
            return self.measured - self.bias, self.noise
        twinned = (passed & calm)[..., None]
        return passed[..., None] * self.measured - twinned * self.bias, twinned * self.noise


def with_twins(values: Array, noise: Array) -> Array:
    """Return z, z + δ and z − δ, one after another."""
    return np.concatenate([values, values + noise, values - noise])


def rms(values: Array) -> Array:
    """Return the root mean square along the first axis."""
    return np.sqrt(np.einsum("k...,k...->...", values, values) / max(len(values), 1))


def divide(top: Array | float, bottom: Array, otherwise: float = 0.0) -> Array:
    """Return top / bottom, and `otherwise` wherever the bottom is not positive."""
    positive = bottom > 0
    return np.where(positive, top / np.where(positive, bottom, 1.0), otherwise)


def group_sums(values: Array, labels: Array) -> Array:
    """Return the sums of the values over each run of equal labels."""
    return np.add.reduceat(values, np.flatnonzero(np.diff(labels, prepend=np.nan)), axis=0)
