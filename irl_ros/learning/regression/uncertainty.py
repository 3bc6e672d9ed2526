"""How far a solution can be trusted: its misfit, its covariance, and what it leaves undetermined.

    covariance = (1 − m)·sandwich + m·jackknife + the rows' own error + F·covariance(given)·Fᵀ

where m is the misfit's part of the squared residual, and F = ∂values/∂given.
"""

from collections.abc import Collection

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.learning.regression import covariance, prior
from irl_ros.learning.regression.covariance import Sample
from irl_ros.learning.regression.misfit import NOISE_ERROR, SIGNIFICANT, beyond_noise
from irl_ros.learning.regression.problem import Fit, Problem, size_of
from irl_ros.learning.regression.weighted import Solved, System

_SPARE = 4  # independent rows beyond the unknowns, under which residuals tell nothing
_ARITHMETIC = 1e-10  # relative: what doubles leave of a Riccati solution, or of cancelling terms
_NOTABLE = 0.01  # of its size: a null direction that moves an unknown by less leaves it determined


def enough(problem: Problem, items: float) -> bool:
    """Tell whether so many items can show how well a fit holds."""
    return bool(items / problem.overlap * (~problem.implied).sum() >= len(problem.guess) + _SPARE)


def assess(
    system: System, solved: Solved, given: Fit, held: Collection[int]
) -> tuple[Fit, Sample, Array]:
    """Return the fit with its uncertainty, the sample that it was measured on, and F."""
    problem, solution, weights = system.problem, solved.solution, solved.weighting.weights
    values, root = solution.values, solution.root
    sample = _sample(system, solved, given)
    a = sample.rows[..., :-1].reshape(sample.residual.size, len(values))
    sensitivity = sample.sensitivity.reshape(len(a), -1)
    follow = solution.response(a.T @ sensitivity + system.older.coupling())

    drawn = system.noise @ np.append(values, 1.0) * (weights * np.sqrt(solved.credible))
    excess = beyond_noise(sample.residual, drawn, problem.overlap)
    # The residual that noise on the given values would explain is no misfit.
    moved = (a @ follow + sensitivity).reshape(sample.sensitivity.shape)
    possible = SIGNIFICANT**2 * (given.covariance - given.systematic)
    possible += given.null_space @ given.null_space.T
    excess = (excess - ((moved @ possible) * moved).sum(axis=2).mean(axis=0)).clip(min=0.0)
    # An equation whose whole signal is less than what another misses by is too small to judge.
    floor = float(solved.residual.max()) if system.structure.commensurate else 0.0
    misfit = divide(np.sqrt(excess), weights * np.maximum(solved.magnitude, floor))
    share = float(divide(excess.sum(), ((solved.residual * weights) ** 2).sum()))

    inverse, belief = root @ root.T, system.structure.prior
    learned, assumed = inverse, np.zeros(())
    if belief:
        learned, assumed = prior.shares(belief, inverse, solved.inflation, solved.widening)
    sandwich = inverse @ (covariance.scatter(sample, problem.overlap) + system.older.scatter)
    # The stack is a fair sample of all the data, and more of the same misfit would not help.
    stack_root = root * np.sqrt(system.total / len(sample.rows))
    jackknife, unseen = covariance.jackknife(sample, stack_root)
    # Up to the tolerance, std also covers the bias of a misfit that is alike in every block.
    tolerated = (excess * divide(problem.tolerance, misfit).clip(max=1.0) ** 2).mean()
    systematic = share * jackknife + learned * (system.total * tolerated / covariance.BLOCKS)
    compensation = solution.response(solved.noise_gram[:-1] @ np.append(values, 1.0))

    scales = problem.scales(system.items, system.point, system.columns, values)
    scales = np.where(np.isfinite(scales) & (scales > 0), scales, 1.0)
    scales = np.maximum(scales, divide(floor, system.columns[:, :-1].max(axis=0)))
    if belief:  # An unknown that moves nothing has a column of rounding errors, and no scale.
        scales = np.minimum(scales, np.linalg.norm(belief.spread, axis=1) * solved.widening**0.5)
    size = size_of(values, scales)
    total = (1 - share) * sandwich @ inverse + systematic + follow @ given.covariance @ follow.T
    total += system.structure.added_covariance + assumed
    total += NOISE_ERROR**2 * np.outer(compensation, compensation)
    if system.structure.rival is not None:
        gap = np.nan_to_num(values - system.structure.rival) / SIGNIFICANT
        total += np.outer(gap, gap)
    total += np.diag((system.structure.accuracy * size) ** 2)
    # The error of the arithmetic does not average out, and a poorly conditioned fit magnifies it.
    rounding = _ARITHMETIC * solved.magnitude * weights
    total += learned * system.total * float((rounding**2).mean())

    own = _null_space(solved, held, np.maximum(size, scales / 2))
    null_space = np.hstack([own, follow @ given.null_space])
    reach = np.abs(null_space).max(axis=1, initial=0.0)
    # A null direction is itself estimated, and so has small entries where it should have none.
    blur = SIGNIFICANT * np.sqrt(total.diagonal().clip(min=0.0))
    undetermined = reach > np.clip(blur, _NOTABLE * size, size / 2)
    total += np.diag(np.where(undetermined, 0.0, 2 * reach) ** 2)

    systematic += follow @ given.systematic @ follow.T
    fit = Fit(
        *(values, total, systematic, scales, null_space, undetermined),
        *(solved.residual, solved.magnitude, misfit, unseen),
        condition=solution.condition,
        enough=enough(problem, system.total),
        floor=floor,
        excused=system.structure.excused,
    )
    if belief:
        combinations, unresolved, excused = prior.resolve(
            belief, solved.factor, solved.inflation, solved.widening, total
        )
        undetermined = undetermined | unresolved
        fit = fit._replace(undetermined=undetermined, excused=excused, combinations=combinations)
    return fit, sample, follow


def _sample(system: System, solved: Solved, given: Fit) -> Sample:
    values, weights = solved.solution.values, solved.weighting.weights
    point = np.append(values, 1.0)
    rows, noise = solved.weighting(system.rows, system.noise)
    residual = system.rows @ point * weights
    scores = np.einsum("kep,ke->kp", rows[..., :-1], residual)
    scores -= np.einsum("kep,ke->kp", noise[..., :-1], noise @ point)
    white = rows[..., :-1].reshape(residual.size, len(values)) @ solved.solution.root
    leverage = (white * white).reshape(len(rows), -1).sum(axis=1)
    sensitivity = system.problem.sensitivity(system.items, given, system.point, values)
    sensitivity = sensitivity * weights[:, None]
    return Sample(rows, noise, residual, scores - scores.mean(axis=0), leverage, sensitivity)


def _null_space(solved: Solved, held: Collection[int], size: Array) -> Array:
    """Return the directions that fit equally well, each as long as moves an unknown by `size`."""
    a = solved.factor[:, :-1]
    # Column i: how all the values would move if held unknown i were moved.
    along = np.eye(len(size)) + solved.solution.response(a.T @ a - solved.noise_gram[:-1, :-1])
    own = np.hstack([solved.solution.null_space, along[:, list(held)]]) / size[:, None]
    own = np.linalg.qr(own)[0] if own.shape[1] > 1 else own
    return divide(own, np.abs(own).max(axis=0, initial=0.0)) * size[:, None]
