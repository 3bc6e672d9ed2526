"""Instrumental variables: an estimate that stays true where the residual moves the regressors.

With instruments Z that follow the regressors but not the residual, two-stage least squares fits
the rows' projection onto Z. Sargan's statistic tests that very premise:

    J = Σ_e r_eᵀ Z Ω_e⁻¹ Zᵀ r_e        χ², with as many degrees as there are instruments to spare

where Ω_e is the covariance of Zᵀr_e if no residual reaches further than its overlapping neighbours.
That is tested too, by the autocorrelations beyond them of the residual (Ljung and Box), and of its
size (McLeod and Li): a misfit grows and shrinks with the motion. And a misfit comes again
when the motion does, so rows far apart whose instruments are alike must not miss alike (Zheng).
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.regression.weighted import ROUNDS

_DISTINCT = 1e-4  # of the strongest instrument: a direction that is weaker is rounding
_ROWS_EACH = 10  # rows to an instrument, at least: with fewer, they follow the residual by chance
_LAGS = 8  # reaches over which a residual is tested: a ripple shows within them
_MOST_PAIRS = 300  # of neighbours that are compared, or up to twice that, which bounds the work


class Instrumented(NamedTuple):
    """An estimate whose instruments have passed the test."""

    values: Array  # (p,)
    covariance: Array  # (p, p)


def fit(rows: Array, instruments: Array, start: Array, reach: int) -> Instrumented | None:
    """Fit (K, E, p + 1) rows by (K, z) instruments; None if those fail, or tell too little.

    A row shares its noise with `reach` neighbours on each side. Unknowns with no column stay at
    `start`.
    """
    left, singular, _ = np.linalg.svd(divide(instruments, rms(instruments)), full_matrices=False)
    basis, free = left[:, singular > _DISTINCT * singular[0]], rms(rows).max(axis=0)[:-1] > 0
    spare = basis.shape[1] * rows.shape[1] - free.sum()
    if spare <= 0 or len(rows) < _ROWS_EACH * basis.shape[1]:
        return None
    projected, values = np.einsum("kz,kec->ezc", basis, rows), start.copy()
    for _ in range(ROUNDS):
        residual = rows @ np.append(values, 1.0)
        roots = np.array([_whitener(basis * miss[:, None], reach) for miss in residual.T])
        white = (roots @ projected).reshape(-1, len(start) + 1)
        a = white[:, :-1][:, free]
        if not (np.isfinite(a).all() and rms(a).all()):  # The instruments miss some regressor.
            return None
        inverse = np.linalg.pinv(a / rms(a)) / rms(a)[:, None]
        values[free] -= inverse @ (white @ np.append(values, 1.0))
    statistic = float(((white @ np.append(values, 1.0)) ** 2).sum())
    if not _by_chance(statistic / spare, spare):
        return None
    residual = rows @ np.append(values, 1.0)
    if not (_uncorrelated(residual, reach) and _uncorrelated(np.abs(residual), reach)):
        return None
    if _repeats(residual, divide(instruments, instruments.std(axis=0)), reach):
        return None
    covariance = np.zeros((len(start), len(start)))
    covariance[np.ix_(free, free)] = inverse @ inverse.T
    return Instrumented(values, covariance)


def _uncorrelated(residual: Array, reach: int) -> bool:
    """Tell whether (K, E) residuals have no autocorrelation past their `reach`."""
    residual = residual - residual.mean(axis=0)
    lags, energy = range(1, (_LAGS + 1) * reach + 1), (residual**2).sum(axis=0)
    rho = np.array([divide((residual[lag:] * residual[:-lag]).sum(axis=0), energy) for lag in lags])
    overlap = 1 + 2 * (rho[:reach] ** 2).sum(axis=0)  # Bartlett's variance is this over K.
    statistic = (rho[reach:] ** 2).mean(axis=0) * len(residual) / overlap
    return _by_chance(statistic, _LAGS * reach / overlap)


def _repeats(residual: Array, places: Array, reach: int) -> bool:
    """Tell whether (K, E) residuals follow their nearest neighbours' among (K, z) places."""
    residual, places = residual - residual.mean(axis=0), places - places.mean(axis=0)
    every = np.arange(len(places))
    some = every[:: max(reach, len(places) // _MOST_PAIRS)]  # whose residuals are independent
    distance = (places**2).sum(axis=1) - 2 * places[some] @ places.T
    distance[np.abs(some[:, None] - every) <= _LAGS * reach] = np.inf
    products = np.sign(residual[some]) * np.sign(residual[distance.argmin(axis=1)])
    return bool((products.sum(axis=0) > SIGNIFICANT * np.sqrt(len(some))).any())


def _by_chance(mean_square: Array | float, degrees: Array | float) -> bool:
    """Tell whether χ² over its degrees is no more than chance. Its cube root is near normal."""
    variance = 2 / (9 * degrees)
    return bool(np.all(np.cbrt(mean_square) < 1 - variance + SIGNIFICANT * np.sqrt(variance)))


def newey_west(terms: Array, lags: int) -> Array:
    """Return the covariance of the sum of (K, z) terms that correlate over fewer than `lags`."""
    totals = np.pad(terms, ((lags, lags), (0, 0))).cumsum(axis=0)
    sums = totals[lags:] - totals[:-lags]
    return sums.T @ sums / lags


def _whitener(moments: Array, reach: int) -> Array:
    """Return Ω^(−½) for the (K, z) terms of a sum."""
    variances, axes = np.linalg.eigh(newey_west(moments, 2 * reach))
    return np.asarray(axes.T * divide(1.0, np.sqrt(variances.clip(min=0.0)))[:, None])
