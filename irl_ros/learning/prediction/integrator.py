"""One step of the dynamics, and the linear recursion that carries a change along many.

The dynamics are linearised about a point m near the middle of the step, with the slope J there:

    x⁺ = x + G·(f(m) + J·(x − m))        G = h·φ(hJ)        φ(z) = (eᶻ − 1)/z

This exponential midpoint rule is of second order, and exact for linear dynamics but for φ. That is
taken from the (1, 2) Padé approximant of eᶻ, which is of third order and damps any stiff mode.
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.prediction.track import Track
from irl_ros.model import linear
from irl_ros.model.interface import Model


class Step(NamedTuple):
    """K steps. A state that ends on a bound has no slopes."""

    after: Array  # (K, n)
    carry: Array  # (K, n, n): ∂x⁺/∂x
    gain: Array  # (K, n, n): G, which is ∂x⁺/∂f
    rate: Array  # (K, n): f(m)
    by_input: Array  # (K, n, m): ∂f/∂u


def advance(model: Model, x: Array, middle: Array, track: Track, theta: Array) -> Step:
    """Take each of a track's steps from its own state."""
    n, h = x.shape[1], track.dt[:, :, None]
    rate, slopes = model.dynamics.slopes(middle, track.u, track.context, theta)
    # A square root has no slope at zero, and yet a value.
    z, eye = h * np.nan_to_num(slopes[:, :, :n], posinf=0.0, neginf=0.0), np.eye(n)
    gain = linear.solve_dominant(eye - 2 / 3 * z + z @ z / 6, h * (eye - z / 6))
    after = x + times(gain, rate + times(z, x - middle) / track.dt)
    carry = eye + gain @ z / h
    if not model.bounds:
        return Step(after, carry, gain, rate, slopes[:, :, n:])
    low, high = model.limits(model.states)
    free = ~((after < low) | (after > high))[:, :, None]
    return Step(after.clip(low, high), carry * free, gain * free, rate, slopes[:, :, n:])


def carried(carry: Array, added: Array) -> Array:
    """Solve δ[k] = carry[k]·δ[k − 1] + added[k], for (K, n, n) and (K, n, q) arrays.

    That is one banded triangular system, so no loop over the steps is needed.
    """
    from scipy.linalg.lapack import dtbtrs  # slow to import, and needed only here

    count, n, _ = carry.shape
    bands, (row, column) = np.zeros((count, n, 2 * n)), np.indices((n, n))
    bands[:-1, column, n + row - column] = -carry[1:]
    flat = added.reshape(count * n, -1)
    solved = dtbtrs(bands.reshape(-1, 2 * n).T, flat, uplo="L", diag="U")[0]
    return np.asarray(solved).reshape(added.shape)


def times(matrices: Array, vectors: Array) -> Array:
    """Return the product of each of K matrices with its own vector."""
    return np.einsum("kij,kj->ki", matrices, vectors)
