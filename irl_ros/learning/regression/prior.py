"""Least squares with a Gaussian prior (Tikhonov regularisation), and what the data add to it.

    w = argmin [w 1] ([A b]ᵀ[A b] − N) [w 1]ᵀ + κ/s²·‖P (w − w₀)‖²

A has a residual of unit size, and κ of its rows are worth one independent row. s ≥ 1 widens a prior
that the data contradict (empirical Bayes). The prior settles every direction, so a value proves
nothing by itself: a combination cᵀw counts as determined only where its std is far under the
prior's.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.learning.regression import least_squares
from irl_ros.learning.regression.least_squares import Solution
from irl_ros.learning.regression.misfit import SIGNIFICANT

_ROUNDING = 1e-14  # of the largest singular value: the prior leaves none that is truly zero
_WIDENINGS = 4.0 ** np.arange(13)  # s from 1 to 4096, for a mean that is a mere placeholder
_FAINT = 0.1  # of the prior, that stands in for none: with less, rounded combinations look open
_LONGEST_MEMORY = 0.98  # a correlation of successive residuals: κ is then 100, a block or more


class Prior(NamedTuple):
    """What is believed of p unknowns before any data."""

    mean: Array  # (p,): w₀
    root: Array  # (≥ p, p): P, of full rank
    combinations: Array  # (c, p): a basis of all that any data could determine
    essential: Array  # (p,) bool: the unknowns that the prior is not meant to stand in for
    # Takes values, the root of their covariance, and s to the nearest values that are possible.
    constrain: Callable[[Array, Array, float], Array]

    @property
    def rows(self) -> Array:
        """[P, −P·w₀]: the prior as rows of a regression."""
        return np.column_stack([self.root, -self.root @ self.mean])

    @property
    def spread(self) -> Array:
        """P⁻¹, a root of the prior's covariance."""
        return np.linalg.inv(np.linalg.qr(self.root, mode="r"))


class Combinations(NamedTuple):
    """The prior's combinations, as the data leave them."""

    rows: Array  # (c, p)
    std: Array  # (c,)
    determined: Array  # (c,) bool


def solve(
    factor: Array, noise: Array, prior: Prior, inflation: float, most_noise: float
) -> Solution:
    """Solve as `least_squares.solve` does, leaving to the prior what is mostly noise."""
    pull = np.sqrt(inflation) * prior.rows
    free = np.ones(len(prior.mean), dtype=bool)

    def solved(factor: Array, noise: Array, most: float) -> Solution:
        rows = np.vstack([factor, pull])
        return least_squares.solve(rows, noise, prior.mean, free, _ROUNDING, most)

    solution = solved(factor, noise, most_noise)
    if solution.null_space.size:
        # Give each such direction a nuisance parameter, which takes up all the data say of it.
        noisy = np.pad(solution.null_space, ((0, 1), (0, 0)))
        rest = np.eye(len(noisy)) - noisy @ np.linalg.lstsq(factor @ noisy, factor, rcond=None)[0]
        solution = solved(factor @ rest, rest.T @ noise @ rest, (1 + most_noise) / 2)
    return solution


def inflation(residual: Array, most: float = _LONGEST_MEMORY) -> float:
    """Return κ = (1 + ρ) / (1 − ρ), for (K, E) residuals whose neighbours correlate by ρ.

    ρ counts up to `most`.
    """
    rho = divide((residual[1:] * residual[:-1]).sum(axis=0), (residual**2).sum(axis=0))
    mean = float(np.clip(rho.mean(), 0.0, most))
    return (1 + mean) / (1 - mean)


def widening(prior: Prior, factor: Array, inflation: float) -> float:
    """Return the s² under which the data are likeliest.

    With σ the singular values of A·P⁻¹/√κ, and y the miss at w₀ along each, it minimises

        Σ log(1 + s²σ²) + y² / (1 + s²σ²)
    """
    left, singular, _ = np.linalg.svd(factor[:, :-1] @ prior.spread, full_matrices=False)
    miss = left.T @ (factor @ np.append(prior.mean, 1.0))
    variances = 1 + _WIDENINGS[:, None] * singular**2 / inflation
    return float(_WIDENINGS[(np.log(variances) + miss**2 / inflation / variances).sum(1).argmin()])


def shares(prior: Prior, inverse: Array, inflation: float, widening: float) -> tuple[Array, Array]:
    """Return the data's part of H⁻¹, and the covariance that the prior's own error gives w.

    With H = AᵀA + κ/s²·PᵀP, these are H⁻¹AᵀA·H⁻¹ and κ²/s²·H⁻¹PᵀP·H⁻¹.
    """
    carried = prior.root @ inverse
    own = inflation / widening * carried.T @ carried
    return inverse - own, inflation * own


def resolve(
    prior: Prior, factor: Array, inflation: float, widening: float, covariance: Array
) -> tuple[Combinations, Array, Array]:
    """Return the combinations, which unknowns are undetermined, and which may rightly stay so.

    An unknown is determined only as a combination of its own. A prior that ties a combination to
    others narrows it too, so what is not essential must be narrow by the data alone.
    """
    rows, spread = prior.combinations, prior.spread * widening**0.5
    before = np.linalg.norm(rows @ spread, axis=1)
    _, singular, directions = np.linalg.svd(factor[:, :-1] @ spread, full_matrices=False)
    gains = np.sqrt(singular**2 / inflation + _FAINT**2)
    by_data = np.linalg.norm(rows @ spread @ directions.T / gains, axis=1)
    std = least_squares.std_along(rows, covariance)
    alone = np.count_nonzero(rows, axis=1) == 1
    essential = alone & rows[:, prior.essential].any(axis=1)
    before[essential] /= widening**0.5  # Their prior is a limit of usefulness, and no belief.
    determined = SIGNIFICANT * np.maximum(std, by_data * ~essential) < before
    known, needed = (np.asarray(rows[some].any(axis=0)) for some in (alone & determined, essential))
    return Combinations(rows, std, determined), ~known, ~needed
