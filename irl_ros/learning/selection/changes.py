"""Tell a change from outliers and from more of the same, by a Chow test.

Old and new items each get a reduced form of their own, β_old and β_new, and both together get β.
They follow one law if, on both parts, X(β − β_part) is no larger than that part misses by anyway.
"""

import enum

import numpy as np

from irl_ros.arrays import Array, divide, group_sums, rms
from irl_ros.learning.regression import prior
from irl_ros.learning.regression.fit import Review
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.regression.prior import Prior
from irl_ros.learning.regression.problem import Fit, Problem
from irl_ros.learning.regression.robust import ReducedForm, weighted_fit, whiten

LEAST_CHANGE = 0.003  # a smaller relative miss can come of quadrature, and is no sign of a change
MOST_OUTLIERS = 0.25  # the most of the data that a fit may reject: half the breakdown point
_QUIET = 0.04  # a relative residual under which noise cannot hide a real mechanism's misfit
_WORSE = 2.0  # the ratio of two residuals past which they are not alike
_MOST_NOISE = 0.5  # of a direction's energy: midway between the limits that a review uses
_GROUP = 0.16  # s over which residuals are averaged, as in one of the CUSUM's batches


class Outcome(enum.Enum):
    """What items that raised an alarm turn out to be."""

    SAME = enum.auto()
    CHANGE = enum.auto()
    OUTLIERS = enum.auto()


def is_exact(fit: Fit) -> bool:
    """Tell whether a fit leaves nothing but noise, so that any other miss is news."""
    slight = fit.misfit <= np.maximum(LEAST_CHANGE, fit.relative / SIGNIFICANT)
    return bool(slight.all() and fit.relative.max() <= _QUIET and fit.outliers < MOST_OUTLIERS / 2)


def judge(
    problem: Problem, old: Review, new: Review | None, items: tuple[Array, Array], usual: Array
) -> Outcome:
    """Compare the reviews of the old and the new `items`. `usual` is the CUSUM's."""
    if new is None:
        return Outcome.OUTLIERS
    exact, before, now = is_exact(old.fit), old.fit, new.fit
    # Noise may have hidden a misfit as large as itself.
    known = np.maximum(_WORSE * before.relative, problem.tolerance)
    if exact and (now.misfit > known).any():
        return Outcome.OUTLIERS
    if np.median(now.misfit - np.maximum(known, problem.roughest)) > 0:
        return Outcome.OUTLIERS
    if (np.abs(now.values - before.values) <= problem.tolerance * before.size).all():
        return Outcome.SAME  # Whatever misses, the answer stands.
    belief = old.structure.prior
    if _one_fit(belief, old, new) if belief else _one_law(problem, old, new, items, usual):
        return Outcome.SAME
    sound = (
        now.misfit.max() <= max(problem.tolerance, _WORSE * before.misfit.max())
        and now.outliers < MOST_OUTLIERS
        # With no signal to explain, as when a command has dropped to zero, zeros fit.
        and (_WORSE * new.form.scale < new.form.signal).any()
        and problem.objection(now, items[1], new.point) is None
    )
    if sound:
        return Outcome.CHANGE
    return Outcome.OUTLIERS if exact or problem.linked else Outcome.SAME


def _one_law(
    problem: Problem, old: Review, new: Review, items: tuple[Array, Array], usual: Array
) -> bool:
    parts = [
        problem.rows(some[~review.rejected[: len(some)]], old.point).measured
        for review, some in zip((old, new), items, strict=True)
    ]
    if not all(len(part) and np.isfinite(part).all() for part in parts):
        return True
    own, joint = [_pooled(old, [part]) for part in parts], _pooled(old, parts)
    expected = [old.form.expected(part) for part in parts]
    groups = new.sample.time[~new.rejected[new.used]] // _GROUP
    counts = group_sums(np.ones((len(groups), 1)), groups)
    misses = rms(group_sums(own[1].residuals(parts[1]) / expected[1], groups) / counts)
    anyway = np.maximum(np.sqrt(usual), misses)
    # A reduced form has more freedom than the model, and with it follows a misfit for a while.
    least = LEAST_CHANGE if is_exact(old.fit) else _WORSE * np.median(old.fit.relative)
    signal = np.maximum(old.form.signal, old.fit.floor)
    allowed = np.maximum(_WORSE * anyway, least * divide(signal, old.form.scale))
    return all(
        (rms((joint.residuals(part) - law.residuals(part)) / unit) <= allowed).all()
        for part, law, unit in zip(parts, own, expected, strict=True)
    )


def _one_fit(belief: Prior, old: Review, new: Review) -> bool:
    """The same test where there is a prior: β comes from all the equations together."""
    parts = (old.solved, new.solved)
    factor, noise = np.vstack([part.factor for part in parts]), sum(p.noise_gram for p in parts)
    weight = old.solved.inflation / old.solved.widening
    joint = prior.solve(factor, np.asarray(noise), belief, weight, _MOST_NOISE).values
    least = LEAST_CHANGE if is_exact(old.fit) else _WORSE * np.median(old.fit.relative)
    anyway = np.maximum(old.fit.residual, new.fit.residual)
    allowed = np.maximum(_WORSE * anyway, least * np.maximum(old.fit.magnitude, old.fit.floor))
    return all(
        (
            rms(part.sample.rows[..., :-1] @ (joint - part.fit.values))
            <= allowed * part.solved.weighting.weights
        ).all()
        for part in (old, new)
    )


def _pooled(review: Review, parts: list[Array]) -> ReducedForm:
    """Return the reduced form by plain least squares, with each part counting alike."""
    rows, form = np.concatenate(parts), review.form
    even = np.concatenate([np.full(len(part), 1 / len(part)) for part in parts])
    coefficients = np.zeros(form.coefficients.shape)
    for out, equation in zip(coefficients, form.equations, strict=True):
        own, dependent = rows[:, equation], review.structure.dependent[equation]
        whitener, seen = whiten(own, dependent, even, review.structure.accuracy)
        out -= whitener[:, seen] @ weighted_fit(own @ whitener[:, seen], own[:, dependent], even)
        out[dependent] = 1.0
    return form._replace(coefficients=coefficients)
