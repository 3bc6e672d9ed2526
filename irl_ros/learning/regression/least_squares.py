"""Least squares with bias compensation for errors in variables, and with rank deficiency.

Noise Ñ on rows [A b] adds E[ÑᵀÑ] to their Gram matrix, which pulls the solution toward zero. With
N = ÑᵀÑ from a draw of that noise, the estimate is

    w = argmin [w 1] ([A b]ᵀ[A b] − N) [w 1]ᵀ
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array


class Solution(NamedTuple):
    """The minimiser, and the directions in which the data do and do not fix it."""

    values: Array  # (p,)
    root: Array  # (p, r): root @ root.T inverts AᵀA − N, in the directions that the data fix
    null_space: Array  # (p, k): the other directions
    condition: float  # of A with scaled columns

    def response(self, pull: Array) -> Array:
        """Return how the values move when `pull` is added to Aᵀ·residual."""
        return -self.root @ (self.root.T @ pull)


def triangle(rows: Array) -> Array:
    """Return the square R of a QR factorisation: it stands for any number of rows."""
    width = rows.shape[1]
    factor = np.zeros((width, width))
    factor[: len(rows)] = np.linalg.qr(rows, mode="r")
    return factor


def unexplained(target: Array, columns: Array) -> Array:
    """Return the residual of an ordinary least-squares fit of the target by (K, p) columns."""
    return target - columns @ np.linalg.lstsq(columns, target, rcond=None)[0]


def std_along(rows: Array, covariance: Array) -> Array:
    """Return the std of each of the (K, p) rows times values that have this covariance."""
    return np.sqrt(((rows @ covariance) * rows).sum(axis=1).clip(min=0.0))


def solve(
    factor: Array, noise: Array, start: Array, free: Array, tolerance: float, most_noise: float
) -> Solution:
    """Solve for the `free` unknowns, staying at `start` in the others and where the data are mute.

    `factor` stands for [A b], and `noise` is N. A direction is in the null space if its singular
    value, with scaled columns, is under `tolerance` times the largest, or if noise makes up more
    than `most_noise` of its energy.
    """
    count = len(start)
    a, noise_a = factor[:, :count][:, free], noise[:count, :count][np.ix_(free, free)]
    scale = np.sqrt(np.einsum("kp,kp->p", a, a))
    scale[scale == 0] = 1.0
    _, singular, directions = np.linalg.svd(a / scale, full_matrices=False)
    seen = singular > tolerance * singular.max(initial=0.0)
    unscaled = np.zeros((count, len(singular)))
    unscaled[free] = directions.T / scale[:, None]
    root = unscaled[:, seen] / singular[seen]
    share, turn = np.linalg.eigh(root[free].T @ noise_a @ root[free])
    clear = share < most_noise
    # Where noise is most of the energy, taking it out would leave nothing to divide by.
    root = root @ turn / np.sqrt(1.0 - share * clear)

    values = start
    for _ in range(2):  # Rounding spoils the first step by the square of the condition number.
        point = np.append(values, 1.0)
        slope = (factor[:, :count] @ root).T @ (factor @ point)
        values = values - root @ (slope - clear * (root.T @ (noise[:count] @ point)))
    condition = singular[0] / singular[-1] if len(singular) and singular[-1] > 0 else np.inf
    null_space = np.hstack([unscaled[:, ~seen], root[:, ~clear]])
    return Solution(values, root[:, clear], null_space, float(condition))
