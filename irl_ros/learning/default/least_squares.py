"""Least squares with noise in the regressors, and with directions that the data cannot tell."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array


class Solution(NamedTuple):
    """The minimiser of ‖A w + b‖² less what noise alone adds to it."""

    values: Array  # (p,)
    basis: Array  # (p, r): the directions with data; basis @ basis.T inverts AᵀA less its noise
    firm: Array  # (r,) bool: those of them that are not mostly noise
    loose: Array  # (p, k): directions that fit equally well
    condition: float  # of A with scaled columns


def triangle(rows: Array) -> Array:
    """Return the square R of a QR factorisation: it stands for any number of rows."""
    width = rows.shape[1]
    factor = np.zeros((width, width))
    factor[: len(rows)] = np.linalg.qr(rows, mode="r")
    return factor


def solve(
    factor: Array, noise: Array, start: Array, free: Array, tolerance: float, most_noise: float
) -> Solution:
    """Solve for the `free` unknowns, staying at `start` in the others and where the data are mute.

    `factor` stands for the rows [A b], and `noise` is the Gram matrix of the noise on them. A
    direction is loose if its singular value, with scaled columns, is under `tolerance` times the
    largest, or if noise makes up more than `most_noise` of its energy.
    """
    count = len(start)
    a, noise_a = factor[:, :count][:, free], noise[:count, :count][np.ix_(free, free)]
    scale = np.sqrt(np.einsum("kp,kp->p", a, a))
    scale[scale == 0] = 1.0
    a, noise_a = a / scale, noise_a / np.outer(scale, scale)
    _, singular, directions = np.linalg.svd(a, full_matrices=False)
    seen = singular > tolerance * singular.max(initial=0.0)
    basis = directions[seen].T / singular[seen]
    share, turn = np.linalg.eigh(basis.T @ noise_a @ basis)
    basis, clear = basis @ turn, share < most_noise
    loose = np.hstack([directions[~seen].T, basis[:, ~clear]])
    # Where noise is most of the energy, taking it out would leave nothing to divide by.
    basis = basis / np.sqrt(1.0 - share * clear)

    def in_full(vectors: Array) -> Array:
        full = np.zeros((count, vectors.shape[1]))
        full[free] = vectors / scale[:, None]
        return full

    basis, point = in_full(basis), np.append(start, 1.0)
    slope = (factor[:, :count] @ basis).T @ (factor @ point)
    slope -= clear * (basis.T @ (noise[:count] @ point))
    condition = singular[0] / singular[-1] if len(singular) and singular[-1] > 0 else np.inf
    return Solution(start - basis @ slope, basis, clear, in_full(loose), float(condition))


def equilibrate(sizes: Array) -> Array:
    """Return a weight for each equation that evens out (E, C) column sizes, whatever the units."""
    present = sizes > 0
    logs = np.log(np.where(present, sizes, 1.0))
    rows = np.zeros(len(sizes))
    per_row, per_column = np.maximum(present.sum(axis=1), 1), np.maximum(present.sum(axis=0), 1)
    for _ in range(3):
        rows_now = rows[:, None]
        columns = ((logs - rows_now) * present).sum(axis=0) / per_column
        rows = ((logs - columns) * present).sum(axis=1) / per_row
    return np.exp(-rows)
