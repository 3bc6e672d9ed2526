"""Linear algebra that answers NaN where NumPy would raise."""

import numpy as np

from irl_ros.arrays import Array


def solve(matrices: Array, right: Array) -> Array:
    """Solve a batch of (N, k, k) systems for (N, k, j) right sides; NaN where one is singular."""
    with np.errstate(all="ignore"):
        try:
            return np.linalg.solve(matrices, right)
        except np.linalg.LinAlgError:
            regular = np.isfinite(np.linalg.slogdet(matrices)[1])
            solution = np.full(right.shape, np.nan)
            solution[regular] = np.linalg.solve(matrices[regular], right[regular])
            return solution


def least_squares(matrix: Array, right: Array) -> Array:
    """Return the shortest best solution of one system; NaN if it is not finite."""
    if not (np.isfinite(matrix).all() and np.isfinite(right).all()):
        return np.full(matrix.shape[1], np.nan)
    return np.linalg.lstsq(matrix, right, rcond=None)[0]
