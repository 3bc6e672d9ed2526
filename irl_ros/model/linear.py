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


def least_squares(matrices: Array, right: Array) -> Array:
    """Return the shortest best solution of each of N systems; NaN where one is not finite."""
    finite = np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(right).all(axis=1)
    solution = np.full((len(right), matrices.shape[2]), np.nan)
    solution[finite] = (np.linalg.pinv(matrices[finite]) @ right[finite, :, None])[:, :, 0]
    return solution


def solve_dominant(matrices: Array, right: Array) -> Array:
    """Solve as `solve` does where no pivoting is needed. For many small systems it is quicker."""
    n = matrices.shape[1]
    if len(matrices) < 8 * n**3 or n > 6:  # NumPy's calls then cost more than LAPACK's loop.
        return solve(matrices, right)
    table = np.concatenate([matrices, right], axis=2).transpose(1, 2, 0).copy()
    with np.errstate(all="ignore"):
        for pivot in range(n):
            row = table[pivot, pivot:] / table[pivot, pivot]
            table[:, pivot:] -= table[:, pivot, None] * row
            table[pivot, pivot:] = row
    return np.ascontiguousarray(table[:, n:].transpose(2, 0, 1))
