"""Solve a regression afresh from its stored items."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.episodes import with_episodes
from irl_ros.learning.default.evidence import Evidence
from irl_ros.learning.default.problem import Fit, Problem, Shape
from irl_ros.learning.default.rows import divide
from irl_ros.learning.default.screen import OUTLIER, Screen, fit_screen
from irl_ros.learning.default.summary import Summary
from irl_ros.learning.default.uncertainty import assess
from irl_ros.learning.default.weighted import Solved, Weighted

_LARGE_SHARE = 0.45  # outliers that hold this much of the signal count by size, however few


class Review(NamedTuple):
    """A fit, and all that is needed to update it until the next review."""

    fit: Fit
    given: Array  # θ̂ as the rows were evaluated
    shape: Shape
    screen: Screen
    solved: Solved
    follow: Array  # (p, q): ∂values/∂given
    outliers: float  # the rejected part of the data


class Findings(NamedTuple):
    """A review, and what it found of each of the K items."""

    review: Review
    inliers: Array  # (K,) bool: some of the item's rows count
    rejected: Array  # (K,) bool: some do not
    evidence: Evidence  # of the inliers


def review(
    problem: Problem, time: Array, items: Array, summary: Summary, given: Fit, tolerance: float
) -> Findings | None:
    """Fit the items and the summary. Return None if they are too few, or too wild, to fit."""
    try:
        found = _review(problem, time, items, summary, given, tolerance) if len(time) > 1 else None
    except np.linalg.LinAlgError:
        return None
    return found if found and np.isfinite(found.review.fit.values).all() else None


def _review(
    problem: Problem, time: Array, items: Array, summary: Summary, given: Fit, tolerance: float
) -> Findings | None:
    rows = problem.rows(items, given.values)
    inliers = rows.finite()
    if inliers.sum() < 2:
        return None
    if not inliers.all():
        rows = rows.part(inliers)
    shape = problem.shape(items[inliers], rows, given.values)
    screen = fit_screen(rows.measured, shape)
    scores, twins, _ = screen.scores(rows)
    if problem.overlap == 1:
        scores = with_episodes(scores)
    passed, calm = screen.passes(scores, problem.linked), screen.passes(twins, problem.linked)
    kept, rejected = passed.sum(axis=1) > 0, ~inliers
    if kept.sum() < 2:
        return None
    rejected[inliers], inliers[inliers] = ~passed.all(axis=1), kept
    outliers = _outlier_share(screen.terms(rows, shape)[0], scores)
    failed = ~passed[..., None] * rows.measured if not passed.all() else rows.measured[:0]
    if not kept.all():
        rows, passed, calm = rows.part(kept), passed[kept], calm[kept]

    items, (cleaned, noise) = items[inliers], rows.cleaned(passed, calm)
    weighted = Weighted(problem, items, shape, (cleaned, noise), summary, given.values)
    solved = weighted.solve(tolerance)
    weights, values = solved.balance.weights[:, None], solved.solution.values
    cleaned = cleaned * weights
    white = cleaned[..., :-1].reshape(-1, len(values)) @ solved.solution.basis
    evidence = Evidence(
        time=time[inliers],
        rows=cleaned,
        noise=noise * (weights * np.sqrt(solved.balance.trust)[:, None]),
        sensitivity=problem.sensitivity(items, given.values, given.size, values) * weights,
        leverage=(white * white).reshape(len(items), -1).sum(axis=1),
    )
    fit, follow = assess(weighted, solved, evidence, given, failed * weights)
    result = Review(fit, given.values, shape, screen, solved, follow, outliers)
    return Findings(result, inliers, rejected, evidence)


def _outlier_share(anchors: Array, scores: Array) -> float:
    """Return the largest part of its rows that an equation rejects."""
    failed = np.abs(scores) >= OUTLIER
    # Clipped, so that a few wild values do not count as most of the signal.
    sizes = np.minimum(np.abs(anchors), 10 * (np.abs(anchors) * ~failed).max(axis=0))
    by_size = divide((sizes * failed).sum(axis=0), sizes.sum(axis=0))
    return float(np.maximum(by_size * (by_size > _LARGE_SHARE), failed.mean(0)).max(initial=0.0))
