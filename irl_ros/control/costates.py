"""Take the costate out of the conditions that an optimal trajectory meets.

With (A, B) the slopes of each step, and a and b those of its cost by the state and by the input:

    λ_k = a_k + A_kᵀ λ_{k+1}        0 = b_k + B_kᵀ λ_{k+1}

The first grows without bound on an unstable robot. Adding K_kᵀ times the second, for gains K that
stabilise it, changes nothing where both hold, and is stable on a stretch of any length. That is
iLQR's backward pass, and also a Kalman filter for λ that measures the second equation.
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array

_UNSEEN = 1e-10  # relative: a direction of the end costate that moves the conditions less is idle


class Chain(NamedTuple):
    """K steps, in V versions. The cost has C columns, as rows in W have."""

    slopes: Array  # (V, K, n, n + m): [A B]. B has zeros where an input is not free
    pulls: Array  # (V, K, n + m, C): a above b


class Gains(NamedTuple):
    """What a backward pass needs at each of K steps."""

    feedback: Array  # (K, m, n): K
    curvature: Array  # (K, m, m): R + BᵀSB


def condensed(chain: Chain, size: int) -> Chain:
    """Join each `size` steps into one, over which the inputs vary as one: their conditions add."""
    if size == 1:
        return chain
    (versions, count, n, width), columns = chain.slopes.shape, chain.pulls.shape[3]
    padding = [(0, 0), (0, -count % size), (0, 0), (0, 0)]
    slopes, pulls = (np.pad(part, padding) for part in chain)
    slopes[:, count:, :, :n] = np.eye(n)
    # Rows: λ, and the sum of the conditions. Columns: the cost's, and the costate after the block.
    steps = np.concatenate([pulls, slopes.swapaxes(2, 3)], axis=3)
    steps = steps.reshape(versions, -1, size, width, columns + n)
    total = steps[:, :, -1]
    for index in range(size - 2, -1, -1):
        later, total = total, steps[:, :, index, :, columns:] @ total[:, :, :n]
        total[..., :columns] += steps[:, :, index, :, :columns]
        total[:, :, n:] += later[:, :, n:]
    return Chain(total[..., columns:].swapaxes(2, 3), total[..., :columns])


def gains(slopes: Array, costs: Array) -> Gains:
    """Return the LQR along (K, n, n + m) slopes, for (K, n + m, n + m) positive stage costs."""
    count, n, width = slopes.shape
    feedback, curvature = np.empty((count, width - n, n)), np.empty((count, width - n, width - n))
    value = costs[-1, :n, :n]
    for k in range(count - 1, -1, -1):
        total = costs[k] + slopes[k].T @ value @ slopes[k]
        curvature[k], feedback[k] = total[n:, n:], -np.linalg.solve(total[n:, n:], total[n:, :n])
        value = total[:n, :n] + total[:n, n:] @ feedback[k]
        value = (value + value.T) / 2
    return Gains(feedback, curvature)


def conditions(chain: Chain, lqr: Gains) -> Array:
    """Return the (V, K, m, C) rows of b + Bᵀλ, whitened, less all that the end costate explains."""
    (versions, count, n, width), columns = chain.slopes.shape, chain.pulls.shape[3]
    costate = np.tile(np.eye(n, columns + n, columns), (versions, 1, 1))
    rows = np.empty((versions, count, width - n, columns + n))
    back = chain.slopes.swapaxes(2, 3)
    for k in range(count - 1, -1, -1):
        both = back[:, k] @ costate
        both[:, :, :columns] += chain.pulls[:, k]
        rows[:, k] = both[:, n:]
        costate = both[:, :n] + lqr.feedback[k].T @ both[:, n:]
    rows = np.linalg.inv(np.linalg.cholesky(lqr.curvature)) @ rows
    own, ends = np.split(rows.reshape(versions, -1, columns + n), [columns], axis=2)
    own = own - ends @ (np.linalg.pinv(ends, _UNSEEN) @ own)
    return own.reshape(versions, count, width - n, columns)
