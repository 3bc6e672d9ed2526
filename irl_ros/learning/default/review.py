"""Solve a regression afresh from its stored items, and say how far to trust the answer."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.least_squares import Solution
from irl_ros.learning.default.problem import Fit, Problem, Shape
from irl_ros.learning.default.rows import divide, group_sums
from irl_ros.learning.default.screen import Screen, fit_screen
from irl_ros.learning.default.summary import Summary
from irl_ros.learning.default.weighted import Balance, Weighted

CLUSTER = 1.0  # s: errors closer in time than this may be correlated
_MINOR = 0.1  # an unknown whose term is under this part of the leading one is measured against that
_SYSTEMATIC = 12  # a residual that is not noise averages out as if over this many samples at most

NOTHING_GIVEN = Fit(
    *(np.zeros(0), np.zeros((0, 0)), np.zeros(0), np.zeros((0, 0)), np.zeros(0, dtype=bool)),
    *(0.0, 1.0, True),
)


class Review(NamedTuple):
    """A fit, and all that is needed to update it until the next review."""

    fit: Fit
    given: Array  # θ̂ as the rows were evaluated
    shape: Shape
    screen: Screen
    balance: Balance
    basis: Array  # see `Solution`
    follow: Array  # (p, q): ∂values/∂given
    factor: Array  # of all the weighted rows
    outliers: float  # the rejected part of the data


class Evidence(NamedTuple):
    """The items behind a review. All but `inliers` are of the inliers alone, and weighted."""

    inliers: Array  # (K,) bool
    time: Array
    rows: Array
    noise: Array
    sensitivity: Array
    leverage: Array  # of each item

    def part(self, index: Array) -> "Evidence":
        """Return the evidence of some of the inliers."""
        return Evidence(self.inliers, *(column[index] for column in self[1:]))


def review(
    problem: Problem, time: Array, items: Array, summary: Summary, given: Fit, tolerance: float
) -> tuple[Review, Evidence] | None:
    """Return the fit to the items and the summary, or None if no item gives usable rows."""
    rows = problem.rows(items, given.values)
    inliers = rows.finite()
    if inliers.sum() < 2:
        return None
    if not inliers.all():
        rows = rows.part(inliers)
    shape = problem.shape(items[inliers], rows, given.values)
    screen = fit_screen(rows.measured, shape.anchors, shape.accuracy)
    kept, calm = screen.judge(rows)
    if kept.sum() < 2:
        kept[:] = True
    inliers[inliers] = kept
    items, cleaned = items[inliers], rows.cleaned(kept, calm)
    weighted = Weighted(problem, items, shape, cleaned, summary, given.values)
    pins = problem.pins(items, shape, weighted.columns)
    solution, balance, system, pinned = _solve(weighted, pins, tolerance)

    weights = balance.weights[:, None]
    sensitivity = problem.sensitivity(items, given.values, given.size, solution.values)
    white = (cleaned[0] * weights)[..., :-1].reshape(-1, len(solution.values)) @ solution.basis
    evidence = Evidence(
        *(inliers, time[inliers], cleaned[0] * weights),
        *(cleaned[1] * weights * np.sqrt(balance.trust)[:, None], sensitivity * weights),
        (white * white).reshape(len(items), -1).sum(axis=1),
    )
    scales = problem.scales(items, given.values, weighted.columns, solution.values)
    fit, follow = _assess(
        *(problem, weighted, shape, solution, balance, system, pinned),
        *(evidence, summary, given, np.maximum(np.abs(solution.values), _MINOR * scales)),
    )
    outliers = _outlier_share(rows.measured, kept, screen, shape)
    parts = (shape, screen, balance, solution.basis, follow, system[0], outliers)
    return Review(fit, given.values, *parts), evidence


def scatter(evidence: Evidence, values: Array, overlap: float) -> Array:
    """Return the covariance of Aᵀ·residual, measured from the residuals themselves.

    Sums over clusters of time catch errors that are correlated, but are few; single items are
    many, but miss them. Both are added, so white noise is overstated by a factor of about √2.
    """
    point = np.append(values, 1.0)
    # A fit passes closer to an item the more the item pulls on it.
    closeness = 1.0 - (overlap * evidence.leverage / evidence.rows.shape[1]).clip(max=0.7)
    scores = np.einsum("kep,ke->kp", evidence.rows[..., :-1], evidence.rows @ point)
    scores -= np.einsum("kep,ke->kp", evidence.noise[..., :-1], evidence.noise @ point)
    scores /= closeness[:, None]
    clusters = group_sums(scores, evidence.time // CLUSTER)
    return clusters.T @ clusters + scores.T @ scores


def _solve(
    weighted: Weighted, pins: dict[int, float], tolerance: float
) -> tuple[Solution, Balance, tuple[Array, Array], dict[int, float]]:
    """Solve and weigh in turn. Return the solution, its weights and system, and the pins used."""
    balance = weighted.first_balance()
    for whole in (False, True, True) if pins else (False, True):
        system, used = weighted.system(balance, whole), balance
        solution, pinned = _solve_positive(weighted, system, pins, tolerance)
        balance = weighted.balance(solution.values)
    return solution, balance._replace(weights=used.weights, trust=used.trust), system, pinned


def _solve_positive(
    weighted: Weighted, system: tuple[Array, Array], pins: dict[int, float], tolerance: float
) -> tuple[Solution, dict[int, float]]:
    """Pin each input weight that the data leave open.

    Least squares shrinks the whole cost of an uncoupled subsystem to zero, since zero leaves no
    residual. Such a weight is given a positive value instead, if the fit allows it.
    """
    pinned: dict[int, float] = {}
    solution = weighted.solve(system, pinned)
    for index, value in pins.items():
        point = np.append(solution.values, 1.0)
        spread = np.linalg.norm(system[0] @ point) / np.sqrt(weighted.independent)
        doubt = 4 * spread * np.linalg.norm(solution.basis[index]) + 1e-3 * value
        sizes = np.abs(solution.loose) * weighted.columns[:, :-1].max(axis=0)[:, None]
        if solution.values[index] > doubt and not (sizes[index] > 1e-3 * sizes.max(axis=0)).any():
            continue
        trial = weighted.solve(system, {**pinned, index: value})
        balance = weighted.balance(trial.values)
        before = weighted.balance(solution.values)
        allowed = np.maximum(tolerance * balance.magnitude, 1.5 * np.sqrt(weighted.excess(before)))
        if (np.sqrt(weighted.excess(balance)) <= allowed).all():
            solution, pinned = trial, {**pinned, index: value}
    return solution, pinned


def _assess(
    problem: Problem,
    weighted: Weighted,
    shape: Shape,
    solution: Solution,
    balance: Balance,
    system: tuple[Array, Array],
    pinned: dict[int, float],
    evidence: Evidence,
    summary: Summary,
    given: Fit,
    size: Array,
) -> tuple[Fit, Array]:
    """Return the fit with its uncertainty, and how it follows the given values."""
    values, basis, count = solution.values, solution.basis, len(solution.values)
    size = np.where(np.isfinite(size) & (size > 0), size, 1.0)

    def respond(pull: Array) -> Array:
        return -basis @ (basis.T @ pull)

    a = evidence.rows[..., :-1].reshape(-1, count)
    sensitivity = evidence.sensitivity.reshape(len(a), -1)
    follow = respond(a.T @ sensitivity + summary.coupling())
    # The part of the residual that an error in θ̂ would explain is no fault of the cost's form.
    moved = (a @ follow + sensitivity).reshape(evidence.sensitivity.shape)
    explained = ((moved @ given.covariance) * moved).sum(axis=2).mean(axis=0)
    excess = (weighted.excess(balance) - 9 * divide(explained, balance.weights**2)).clip(min=0.0)

    noise = scatter(evidence, values, problem.overlap) + summary.scatter
    items = weighted.independent * problem.overlap
    systematic = items * (excess * balance.weights**2).mean() / _SYSTEMATIC
    inner = basis.T @ noise @ basis + systematic * np.eye(basis.shape[1])
    # The correction for noise is itself only as good as the twins.
    correction = respond(system[1][:count] @ np.append(values, 1.0))
    correction *= 0.05 + (1.0 - balance.trust.max())
    covariance = basis @ inner @ basis.T + follow @ given.covariance @ follow.T
    covariance += np.outer(correction, correction) + np.diag((shape.accuracy * size) ** 2)

    gram = system[0][:, :count].T @ system[0][:, :count] - system[1][:count, :count]
    rescaled = (np.eye(count) + respond(gram))[:, list(pinned)]
    own = np.hstack([solution.loose, rescaled]) / size[:, None]
    own = np.linalg.qr(own)[0] if own.shape[1] > 1 else own
    loose = np.hstack([divide(own, np.abs(own).max(axis=0)) * size[:, None], follow @ given.loose])
    reach = np.abs(loose).max(axis=1, initial=0.0)
    std = np.sqrt(covariance.diagonal().clip(min=0.0))
    undetermined = reach > np.clip(3 * std, 0.05 * size, 0.5 * size)
    covariance += np.diag(np.where(undetermined, 0.0, 2 * reach) ** 2)

    enough = weighted.independent * (~problem.soft).sum() >= count + 8
    misfit = float(divide(np.sqrt(excess), balance.magnitude).max())
    parts = (loose, undetermined, misfit, solution.condition, bool(enough))
    return Fit(values, covariance, size, *parts), follow


def _outlier_share(measured: Array, kept: Array, screen: Screen, shape: Shape) -> float:
    """Return the rejected part of the data, by count or, if that is more, by size of the anchor."""
    sizes = np.abs(measured[:, screen.equations, shape.anchors[screen.equations]])
    by_size = divide(sizes[~kept].sum(axis=0), sizes.sum(axis=0))
    return float(by_size.max(initial=1.0 - kept.mean()))
