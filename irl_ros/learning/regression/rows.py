"""Regression rows, each with a draw from the noise on it (errors in variables)."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import SAFE_TO_SQUARE, Array


class Rows(NamedTuple):
    """K items of E equations with C columns. ``rows @ [*unknowns, 1]`` is zero for exact data.

    Rows a(z) are evaluated at the measurement z and at z ± δ, for a draw δ from its noise:

        noise = (a(z + δ) − a(z − δ)) / 2        bias = (a(z + δ) + a(z − δ)) / 2 − a(z)
    """

    measured: Array  # (K, E, C)
    bias: Array  # (K, E, C): the shift that noise gives the rows' mean
    noise: Array  # (K, E, C): distributed as the noise on the rows

    @classmethod
    def from_perturbed(cls, rows: Array) -> "Rows":
        """Build from the (3K, E, C) rows at `perturbed(z, δ)`."""
        measured, above, below = rows.reshape(3, len(rows) // 3, *rows.shape[1:])
        return cls(measured, 0.5 * (above + below) - measured, 0.5 * (above - below))

    def part(self, index: Array | slice) -> "Rows":
        """Return some of the items."""
        return Rows(self.measured[index], self.bias[index], self.noise[index])

    def finite(self) -> Array:
        """Return which items hold only numbers that are safe to square."""
        # The bias is made from all three evaluations, so it is finite only if they are.
        return (np.abs(self.bias) + np.abs(self.measured)).sum(axis=(1, 2)) < SAFE_TO_SQUARE

    def cleaned(self, passed: Array, sound: Array) -> tuple[Array, Array]:
        """Return unbiased rows and their noise, with zeros where they have not `passed`, (K, E).

        A draw that is not `sound` was spoilt by an outlier beside it, and is not used.
        """
        if passed.all() and sound.all():
            return self.measured - self.bias, self.noise
        drawn = (passed & sound)[..., None]
        return passed[..., None] * self.measured - drawn * self.bias, drawn * self.noise


def perturbed(values: Array, noise: Array) -> Array:
    """Return z, z + δ and z − δ, one after another."""
    return np.concatenate([values, values + noise, values - noise])
