"""The fit: a problem and its stored items in; the estimate, its covariance and its residuals out.

It has no memory. It rejects outliers (`robust`), solves (`weighted`), drops the candidates that are
not called for (`pruning`), and measures how far the answer can be trusted (`uncertainty`).
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.regression import pruning, robust
from irl_ros.learning.regression.covariance import Sample
from irl_ros.learning.regression.information import Information
from irl_ros.learning.regression.joint_form import fit_joint_form
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.regression.problem import Fit, Problem, Structure
from irl_ros.learning.regression.robust import ReducedForm
from irl_ros.learning.regression.rows import Rows
from irl_ros.learning.regression.stack import Items
from irl_ros.learning.regression.uncertainty import assess
from irl_ros.learning.regression.weighted import SHRUNK, Solved, System


class Regression(NamedTuple):
    """A fit, all that is needed to update it, and what it found of each of its K items."""

    fit: Fit
    given: Array  # the given values, as the rows were made
    point: Array  # see `Problem.locate`
    follow: Array  # (p, q): ∂values/∂given
    structure: Structure
    form: ReducedForm
    solved: Solved
    missed: Array  # (E,): the residual of the inliers, without `Structure.weights`
    used: Array  # (K,) bool: some of the item's rows count
    rejected: Array  # (K,) bool: some do not
    sample: Sample  # of those used


def regress(
    problem: Problem, stack: Items, older: Information, given: Fit, start: Array
) -> Regression | None:
    """Fit the items and the older information. Return None if they are too few, or too wild."""
    try:
        found = _regress(problem, stack, older, given, start) if len(stack.time) > 1 else None
    except np.linalg.LinAlgError:
        return None
    return found if found and np.isfinite(found.fit.values).all() else None


def regress_alone(problem: Problem, stack: Items, given: Fit, start: Array) -> Regression | None:
    """Fit items with no older information. Return None unless they are enough to judge the fit."""
    found = regress(problem, stack, Information.empty(len(start), given.values), given, start)
    return found if found and found.fit.enough else None


def _regress(
    problem: Problem, stack: Items, older: Information, given: Fit, start: Array
) -> Regression | None:
    _, items, suspect = stack
    point = problem.locate(items[robust.trusted_of(suspect)], given.values, start)
    rows = problem.rows(items, point)
    used = rows.finite()
    if used.sum() < 2:
        return None
    rows = rows if used.all() else rows.part(used)
    counts = items[used, -1]
    structure = problem.structure(items[used], rows, point)
    plain = rows.measured
    if structure.weights is not None:
        rows = Rows(*(part * structure.weights[..., None] for part in rows))
    if structure.prior is None:
        form = robust.fit_reduced_form(rows, structure, suspect[used], problem.overlap)
    else:
        form = fit_joint_form(rows, structure, structure.prior, suspect[used])
    scores, drawn = form.scores(rows)
    scores = robust.with_runs(scores, form) if problem.overlap == 1 else scores
    passed, sound = (form.passes(s, len(problem.implied), problem.linked) for s in (scores, drawn))
    kept = np.asarray(passed.any(axis=1))
    if kept.sum() < 2:
        return None
    rejected = ~used
    rejected[used] = ~passed.all(axis=1)
    used[used] = kept
    cleaned = (rows if kept.all() else rows.part(kept)).cleaned(passed[kept], sound[kept])
    system = System(problem, items[used], cleaned, structure, form, older, given.values, point)
    solved, fit, sample, follow = _solve(system, given, {})
    if problem.candidates.any() and (pruned := pruning.needless(fit, problem.candidates)).any():
        zeros = dict.fromkeys(np.flatnonzero(pruned).tolist(), 0.0)
        solved, fit, sample, follow = _solve(system, given, zeros)
        fit = pruning.without(fit, pruned)
    past = np.abs(fit.values - fit.values.clip(*problem.limits))
    pressed = (past > SIGNIFICANT * fit.std + problem.tolerance * fit.size) & ~fit.undetermined
    fit = fit._replace(values=_within_limits(system, given, fit), pressed=pressed)
    if structure.unresolved:
        fit = fit.open_along(structure.unresolved(fit.values))
    # Rows from a noisier source are left out too, but are no sign of a wrong form.
    wrong = np.abs(scores) >= robust.OUTLIER * np.maximum(np.abs(drawn), 1.0)
    fit = fit._replace(outliers=float((counts @ wrong).max(initial=0.0) / counts.sum()))
    missed = fit.residual
    if structure.weights is not None:
        # Weights must not make a form that misses pass for an exact one.
        missed = rms((plain @ np.append(fit.values, 1.0) * passed)[kept])
        bursts = np.minimum(divide(missed - fit.residual, fit.magnitude), problem.roughest)
        fit = fit._replace(misfit=np.maximum(fit.misfit, bursts))
    found = structure, form, solved, missed, used, rejected, sample
    return Regression(fit, given.values, point, follow, *found)


def _within_limits(system: System, given: Fit, fit: Fit) -> Array:
    """Return the best values within the limits: hold each that is furthest outside at its bound."""
    values, known = fit.values, dict.fromkeys(np.flatnonzero(fit.pruned).tolist(), 0.0)
    for _ in values:
        nearest = values.clip(*system.problem.limits)
        outside = divide(np.abs(values - nearest), fit.std, np.inf)
        outside = np.where(
            (values != nearest) & ~np.isin(range(len(values)), list(known)), outside, -1
        )
        if outside.max() < 0:
            break
        known[int(outside.argmax())] = nearest[outside.argmax()]
        values = _solve(system, given, known)[1].values
    return values.clip(*system.problem.limits)


def _solve(
    system: System, given: Fit, known: dict[int, float]
) -> tuple[Solved, Fit, Sample, Array]:
    """Solve for all but the `known`. Hold any that come out absurd, or that shrink to nothing."""

    def attempt(held: dict[int, float]) -> tuple[Solved, Fit, Sample, Array]:
        solved = system.solve(held | known)
        return solved, *assess(system, solved, given, held)

    guess, held = system.problem.guess, {}
    best = attempt({})
    if system.structure.prior is not None:  # It holds them all.
        return best
    if system.structure.absurd and (absurd := system.structure.absurd(best[1].values)).any():
        held = {index: guess[index] for index in np.flatnonzero(absurd).tolist()}
        best = attempt(held)
    # The scale of an equation with no known term must come from the other equations.
    for index, default in system.defaults.items():
        fit = best[1]
        if fit.undetermined[index] or abs(fit.values[index]) < SIGNIFICANT * fit.std[index]:
            trial = attempt(held | {index: default})
            worse = divide(trial[1].misfit, np.maximum(system.problem.tolerance, 2 * fit.misfit))
            if abs(fit.values[index]) < SHRUNK * default or worse.max() <= 1:
                best, held = trial, held | {index: default}
    return best
