"""How far a solution can be trusted, and which unknowns it leaves open."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.evidence import Evidence
from irl_ros.learning.default.problem import Fit, enough
from irl_ros.learning.default.rows import divide, rms
from irl_ros.learning.default.weighted import Solved, Weighted

SLIGHT = 0.002  # a relative misfit that quadrature alone can give
_MINOR = 0.1  # an unknown whose term is under this part of the leading one is measured against that
# A residual that is not noise averages out as if over so many windows, or samples, at most.
_SYSTEMATIC_WINDOWS, _SYSTEMATIC_SAMPLES = 12, 40


def assess(
    weighted: Weighted, solved: Solved, evidence: Evidence, given: Fit, rejected: Array
) -> tuple[Fit, Array]:
    """Return the fit with its uncertainty, and ∂values/∂given.

    `rejected` holds the weighted rows of the outliers, and zeros in place of the others.

    The covariance is the sum of the scatter of the residuals, the misfit beyond noise, the error
    of the correction for noise, the pull of hidden outliers, the quadrature, and the uncertainty
    of the given values.
    """
    problem, summary, balance = weighted.problem, weighted.summary, solved.balance
    values, basis = solved.solution.values, solved.solution.basis[:, solved.solution.firm]
    scales = problem.scales(weighted.items, given.values, weighted.columns, values)
    scales = np.where(np.isfinite(scales) & (scales > 0), scales, 1.0)
    size = np.maximum(np.abs(values), _MINOR * scales)

    a = evidence.rows[..., :-1].reshape(-1, len(values))
    sensitivity = evidence.sensitivity.reshape(len(a), -1)
    follow = solved.response(a.T @ sensitivity + summary.coupling())
    # The part of the residual that an error in θ̂ would explain is no fault of the cost's form.
    moved = (a @ follow + sensitivity).reshape(evidence.sensitivity.shape)
    doubt = 9 * given.covariance + given.loose @ given.loose.T
    explained = ((moved @ doubt) * moved).sum(axis=2).mean(axis=0)
    excess = (weighted.excess(balance) * balance.weights**2 - explained).clip(min=0.0)
    # Outliers are only a thing apart where the rest fits. Otherwise they are the misfit's tail.
    unit, misses = balance.weights * balance.magnitude, rejected @ np.append(values, 1.0)
    excess += rms(np.abs(misses).clip(max=unit)) ** 2 * (excess > (SLIGHT * unit) ** 2)
    averaged = _SYSTEMATIC_WINDOWS if problem.overlap > 1 else _SYSTEMATIC_SAMPLES
    systematic = basis @ basis.T * (weighted.total * excess.mean() / averaged)

    misfit = divide(np.sqrt(excess), unit).max()
    # Noise that the twins miss biases the fit by about its square.
    floor = np.hypot(weighted.shape.accuracy * size, 4 * misfit**2 * np.maximum(scales, size))

    scatter = evidence.scatter(values, problem.overlap) + summary.scatter
    correction = solved.response(solved.noise[:-1] @ np.append(values, 1.0))
    correction *= 1.05 - balance.trust.max()
    covariance = basis @ (basis.T @ scatter @ basis) @ basis.T + systematic
    covariance += np.outer(correction, correction) + np.diag(floor**2)
    pull = _hidden_pull(solved, rejected, misses)
    covariance += np.outer(pull, pull)
    covariance += follow @ given.covariance @ follow.T
    systematic += follow @ given.systematic @ follow.T

    own = _loose_directions(solved, np.maximum(size, scales / 2))
    loose = np.hstack([own, follow @ given.loose])
    reach = np.abs(loose).max(axis=1, initial=0.0)
    std = np.sqrt(covariance.diagonal().clip(min=0.0))
    notable = np.clip(0.3 * np.abs(values), 0.003 * size, 0.05 * size)
    undetermined = reach > np.clip(3 * std, notable, 0.5 * size)
    covariance += np.diag(np.where(undetermined, 0.0, 2 * reach) ** 2)

    sufficient = enough(problem, weighted.total)
    parts = (loose, undetermined, float(misfit), solved.solution.condition, sufficient)
    return Fit(values, covariance, systematic, size, *parts), follow


def _hidden_pull(solved: Solved, rejected: Array, misses: Array) -> Array:
    """Return about how far outliers too small to be found have moved the solution.

    Each one that was found stands for more that were not, the nearer it is to the noise.
    """
    noise = solved.balance.residual * solved.balance.weights
    hidden = 2 * noise * np.sign(misses) * divide(4 * noise, np.abs(misses)).clip(max=1.0)
    return solved.response(np.einsum("kep,ke->p", rejected[..., :-1], hidden))


def _loose_directions(solved: Solved, size: Array) -> Array:
    """Return the directions that fit equally well, each as long as moves an unknown by `size`."""
    a = solved.factor[:, :-1]
    rescaled = np.eye(len(size)) + solved.response(a.T @ a - solved.noise[:-1, :-1])
    own = np.hstack([solved.solution.loose, rescaled[:, list(solved.pinned)]]) / size[:, None]
    own = np.linalg.qr(own)[0] if own.shape[1] > 1 else own
    return divide(own, np.abs(own).max(axis=0)) * size[:, None]
