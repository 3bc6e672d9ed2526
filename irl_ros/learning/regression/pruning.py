"""Choose among candidate terms by backward elimination.

The candidate with the least t = |w| / std is set to zero, and the others are conditioned on that:

    w ← w − C·e·w_e / C_ee        C ← C − C·e·eᵀC / C_ee

This goes on until every candidate that is left is significant.
"""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.regression.precision import QUADRATURE_ERROR
from irl_ros.learning.regression.problem import Fit

_OPEN = 10.0  # times its length: the std along a null direction, which no value stands out from


def needless(fit: Fit, candidates: Array) -> Array:
    """Return which of the (p,) `candidates` the data do not call for."""
    values, pruned = fit.values, np.zeros(len(candidates), dtype=bool)
    covariance = fit.covariance + _OPEN**2 * fit.null_space @ fit.null_space.T
    # Exact data show the error of quadrature as a term.
    covariance = covariance + np.diag((QUADRATURE_ERROR * fit.scale) ** 2)
    while len(left := np.flatnonzero(candidates & ~pruned)):
        scores = np.abs(values[left]) / np.sqrt(covariance[left, left])
        if not scores.min() < SIGNIFICANT:
            break
        weakest = left[scores.argmin()]
        gain = covariance[weakest] / covariance[weakest, weakest]
        values = values - gain * values[weakest]
        covariance, pruned[weakest] = covariance - np.outer(gain, covariance[weakest]), True
    return pruned


def without(fit: Fit, pruned: Array) -> Fit:
    """Return a fit that was made with some unknowns at zero, with those marked as settled."""
    kept = np.outer(~pruned, ~pruned)
    return fit._replace(
        values=np.where(pruned, 0.0, fit.values),
        covariance=fit.covariance * kept,
        systematic=fit.systematic * kept,
        undetermined=fit.undetermined & ~pruned,
        pruned=pruned,
    )
