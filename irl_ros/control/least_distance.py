"""Solve a quadratic program with SciPy alone, for the colcon route: rosdep has no key for DAQP.

With H = LLᵀ and y = Lᵀ(z − z₀) about the free minimum z₀, the program is one of least distance:
min |y| with E·y ≥ f. Lawson and Hanson solve that exactly by non-negative least squares,

    u = argmin |[Eᵀ; fᵀ]·u − (0, …, 0, 1)| with u ≥ 0,    λ = u / (1 − fᵀu),    y = Eᵀλ.
"""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from irl_ros.arrays import Array

_GIVE = 1e-3  # how far a row that gives way moves, for each unit of y that this saves; as in DAQP
_NO_ROOM = 1e-10  # 1 − fᵀu is 1/(1 + |y|²): below this, y is past all reason, or there is none
_STEPS = 20  # for each constraint; SciPy's own three can be too few where many are nearly alike


def solve(
    hessian: Array, gradient: Array, rows: Array, low: Array, high: Array
) -> tuple[Array, Array, bool]:
    """Return z, the multipliers, positive at `high`, and whether no row of C had to give way."""
    size = len(gradient)
    failed = np.full(size, np.nan), np.zeros(len(low)), False
    try:
        root = solve_triangular(np.linalg.cholesky(hessian), np.eye(size), lower=True).T
    except (np.linalg.LinAlgError, ValueError):
        return failed
    free, limited = -root @ (root.T @ gradient), np.vstack([np.eye(size), rows])
    reached, directions = limited @ free, limited @ root
    lengths = np.linalg.norm(directions, axis=1)
    needs = np.concatenate([low - reached, reached - high])
    kept = np.flatnonzero(np.isfinite(needs) & (np.tile(lengths, 2) > 0))
    place, sign = kept % len(low), np.where(kept < len(low), 1.0, -1.0)
    scale = sign / lengths[place]
    hard, needed = directions[place] * scale[:, None], needs[kept] / lengths[place]
    for slack in (np.zeros((len(kept), 0)), _GIVE * np.eye(len(low))[place, size:] * sign[:, None]):
        if (forces := _multipliers(np.hstack([hard, slack]), needed)) is not None:
            multipliers = np.bincount(place, -forces * scale, len(low))
            stuck = ((needs > 0) & (np.tile(lengths, 2) == 0)).any()  # a row of zeros that fails
            return free + root @ (hard.T @ forces), multipliers, not (slack.size or stuck)
    return failed


def _multipliers(directions: Array, needed: Array) -> Array | None:
    """Return λ of min |y| with `directions`·y ≥ `needed`, or None if no y meets them."""
    unit = needed.max(initial=0.0)
    if unit <= 0:
        return np.zeros(len(needed))
    matrix = np.vstack([directions.T, needed / unit])
    try:
        found = nnls(matrix, np.eye(len(matrix))[-1], maxiter=_STEPS * len(needed))[0]
    except (RuntimeError, ValueError, np.linalg.LinAlgError):
        return None
    room = 1 - matrix[-1] @ found
    return unit * found / room if room > _NO_ROOM else None
