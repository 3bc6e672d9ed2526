"""A quick robust fit of several equations, for comparing many forms of them.

It maximises the likelihood of Student's t, with a scale s for each equation, by reweighting:

    weight = (ν + 1) / (ν s² + r²)        s² = mean(weight·s²·r²) + floor²
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, group_sums
from irl_ros.learning.regression.covariance import BLOCKS

_NU = 4.0  # bears a fifth of the rows being wrong, and keeps 90% of the efficiency
_ROUNDS = 5  # after which s is within a few percent, even with outliers
_RIDGE = 1e-11  # on columns of unit size: just above the rounding of their Gram matrix


class Fitted(NamedTuple):
    """The fit of K rows of E equations in p unknowns."""

    values: Array  # (p,): they stay at their guess where the rows are mute
    residual: Array  # (K, E)
    spread: Array  # (E,): s
    weights: Array  # (K, E), for a next round
    inverse: Array  # (p, p): of the weighted Gram matrix
    rank: float


class Setup(NamedTuple):
    """What stays the same from one form to the next."""

    floor: Array  # (E,): the least scale
    counted: Array | None = None  # (K, E) bool: the rows that hold
    precision: Array | None = None  # of a prior about the guess, for the first unknowns


def fit(
    rows: Array, guess: Array, setup: Setup, weights: Array | None = None, rounds: int = _ROUNDS
) -> Fitted:
    """Fit (K, E, p + 1) rows, starting from some `weights`."""
    a, miss = rows[..., :-1].reshape(rows[..., 0].size, -1), rows @ np.append(guess, 1.0)
    floor, prior = setup.floor, np.zeros((len(guess), len(guess)))
    counted = np.ones(miss.shape, dtype=bool) if setup.counted is None else setup.counted
    if setup.precision is not None:
        prior[: len(setup.precision), : len(setup.precision)] = setup.precision
    weights, counts = counted / floor**2 if weights is None else weights, counted.sum(0).clip(min=1)
    for _ in range(rounds):
        weighted = a.T * weights.ravel()
        gram = weighted @ a
        unit = divide(1.0, np.sqrt(gram.diagonal() + prior.diagonal()))
        scales = np.outer(unit, unit)
        inverse = np.linalg.inv((gram + prior) * scales + _RIDGE * np.eye(len(unit))) * scales
        step = -inverse @ (weighted @ miss.ravel())
        step -= inverse @ (weighted @ (miss.ravel() + a @ step) + prior @ step)  # against rounding
        residual = counted * (miss + (a @ step).reshape(miss.shape))
        square = residual**2
        variance = square.sum(axis=0) / counts + floor**2
        for _ in range(_ROUNDS):
            weights = counted * (_NU + 1) / (_NU * variance + square)
            variance = variance * (weights * square).sum(axis=0) / counts + floor**2
    rank = float((gram * inverse).sum())
    return Fitted(guess + step, residual, np.sqrt(variance), weights, inverse, rank)


def covariance(rows: Array, fitted: Fitted, overlap: float) -> Array:
    """Return the sum of that for white noise, and a sandwich over blocks, which allows a misfit."""
    scores = np.einsum("kep,ke->kp", rows[..., :-1], fitted.weights * fitted.residual)
    blocks = group_sums(scores, np.arange(len(scores)) * BLOCKS // len(scores)) @ fitted.inverse
    return overlap * fitted.inverse + blocks.T @ blocks
