"""Robust least squares: the likelihood of Student's t, by iteratively reweighted least squares.

Each equation has a scale s of its own. With residuals r, the two steps that alternate are a
weighted linear fit, and

    weight = (ν + 1) / (ν s² + r²)        s² = mean(weight·s²·r²) + floor²
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, group_sums
from irl_ros.learning.regression.covariance import BLOCKS

NU = 2.0  # bears a third of the rows being wrong, and keeps 85% of the efficiency
SETTLED = 0.03  # a smaller relative step of s is within its own error, for some hundreds of rows
MOST_ROUNDS = 30  # of reweighting: s falls by half or more in each, until it has settled
_SCALE_ROUNDS = 8  # toward the fixed point of s, which is then within a percent
RIDGE = 1e-11  # on columns of unit size: just above the rounding of their Gram matrix
_SHRINK = 0.95  # of a block's leverage: what it alone tells cannot be checked, and this bounds it


class Fitted(NamedTuple):
    """The fit of K rows of E equations in p unknowns."""

    values: Array  # (p,): they stay at their guess where the rows are mute
    residual: Array  # (K, E)
    spread: Array  # (E,): s
    weights: Array  # (K, E), of the squared residuals
    root: Array  # (p, p): root @ root.T inverts the weighted Gram matrix

    @property
    def inverse(self) -> Array:
        """The inverse of the weighted Gram matrix."""
        return self.root @ self.root.T


class Setup(NamedTuple):
    """What a fit is told beside its rows."""

    floor: Array  # (E,): the least scale
    say: Array | None = None  # (K, E), from 0 to 1: how much each row counts, if not in full
    precision: Array | None = None  # of a prior about the guess, for the first unknowns


def weigh(square: Array, floor: Array, say: Array | None = None) -> tuple[Array, Array]:
    """Return each equation's s², and the weights of (K, E) squared residuals."""
    say = np.ones(square.shape) if say is None else say
    counted, least = say > 0, floor**2 + 1e-300
    ordered, total = np.sort(np.where(counted, square, np.inf), axis=0), say.sum(axis=0)
    median = ordered[counted.sum(axis=0) // 2 % len(square), np.arange(square.shape[1])]
    variance, share = np.where(total > 0, median, 0.0) + least, divide(say, total) * (NU + 1)
    for _ in range(_SCALE_ROUNDS):
        variance = (share * square / (NU + square / variance)).sum(axis=0) + least
    return variance, say * (NU + 1) / (NU * variance + square)


def fit(
    rows: Array, guess: Array, setup: Setup, weights: Array | None = None, rounds: int = MOST_ROUNDS
) -> Fitted:
    """Fit (K, E, p + 1) rows, starting from some `weights`."""
    a, miss = rows[..., :-1].reshape(rows[..., 0].size, -1), rows @ np.append(guess, 1.0)
    prior, last = np.zeros((len(guess), len(guess))), np.full(miss.shape[1], np.inf)
    say = np.ones(miss.shape) if setup.say is None else setup.say
    if setup.precision is not None:
        prior[: len(setup.precision), : len(setup.precision)] = setup.precision
    weights = divide(say, setup.floor**2, 1.0) if weights is None else weights
    for _ in range(rounds):
        used, weighted = weights, a.T * weights.ravel()
        gram = weighted @ a + prior
        unit = divide(1.0, np.sqrt(gram.diagonal()))
        lower = np.linalg.cholesky(gram * np.outer(unit, unit) + RIDGE * np.eye(len(unit)))
        root = unit[:, None] * np.linalg.inv(lower).T
        step = -root @ (root.T @ (weighted @ miss.ravel()))
        step -= root @ (root.T @ (weighted @ (miss.ravel() + a @ step) + prior @ step))  # rounding
        residual = (say > 0) * (miss + (a @ step).reshape(miss.shape))
        variance, weights = weigh(residual**2, setup.floor, say)
        if (np.abs(np.sqrt(variance / last) - 1) < SETTLED).all():
            break
        last = variance
    return Fitted(guess + step, residual, np.sqrt(variance), used, root)


def held_out(rows: Array, fitted: Fitted, blocks: Array) -> Array:
    """Return the (K, E) residuals if each block of rows were left out of the fit in turn.

    `blocks` is a rising label for each row. With a block's whitened rows a, the fit without it
    moves by (I − aᵀa)⁻¹aᵀr.
    """
    residual, white = fitted.residual.copy(), rows[..., :-1] @ fitted.root
    for block in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(blocks)) + 1):
        a, weights = white[block].reshape(fitted.weights[block].size, -1), fitted.weights[block]
        weighted = _SHRINK * a.T * weights.ravel()
        move = np.linalg.solve(np.eye(len(a.T)) - weighted @ a, weighted @ residual[block].ravel())
        residual[block] += (weights > 0) * (a @ move).reshape(weights.shape)
    return residual


def covariance(rows: Array, fitted: Fitted, overlap: float) -> Array:
    """Return the sum of that for white noise, and a sandwich over blocks, which allows a misfit."""
    scores = np.einsum("kep,ke->kp", rows[..., :-1], fitted.weights * fitted.residual)
    blocks = group_sums(scores, np.arange(len(scores)) * BLOCKS // len(scores)) @ fitted.inverse
    return overlap * fitted.inverse + blocks.T @ blocks
