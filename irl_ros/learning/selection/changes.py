"""Tell a change from outliers, and from more of the same.

The items before an alarm and those since have three rival explanations:

    one law for both        one law with more terms        a law for each

The second may bend each regressor, and so stands for any misfit that depends on the motion and not
on the time. A robot that has merely begun to move in another way fits it. A change must earn its
place against both, on the new items, by more than either law misses by anyway. It must also move
some unknown by a significant step (Wald's test). Until it has, the items stay apart.
"""

import enum
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, group_sums, rms
from irl_ros.learning.preprocessing.averages import HOPS
from irl_ros.learning.regression import score, student
from irl_ros.learning.regression.fit import Regression
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.regression.problem import LEAST_MISFIT, MOST_OUTLIERS, Fit, Problem
from irl_ros.learning.regression.score import MOST, Score
from irl_ros.learning.regression.stack import Items

FEWEST_ITEMS = HOPS * (score.FEWEST_BLOCKS + 1)  # that can show a new law


class Outcome(enum.Enum):
    """What the items that raised an alarm turn out to be."""

    SAME = enum.auto()
    UNSURE = enum.auto()  # they favour a law of their own, but are too few to prove it
    CHANGE = enum.auto()
    OUTLIERS = enum.auto()


class Part(NamedTuple):
    """Some items, and their own fit."""

    stack: Items
    found: Regression


def is_exact(fit: Fit) -> bool:
    """Tell whether a fit leaves nothing but noise, so that any other miss is news."""
    slight = fit.misfit <= np.maximum(2 * LEAST_MISFIT, fit.relative / SIGNIFICANT)
    return bool(slight.all() and fit.outliers < MOST_OUTLIERS / 2)


def judge(problem: Problem, old: Part, new: Part, span: float, usual: Array | float) -> Outcome:
    """Compare the old items with the new.

    Those within one `span` are averaged, against noise. `usual` is a misfit that was seen earlier.
    """
    before, now = old.found.fit, new.found.fit
    expected = np.maximum(before.relative / MOST, problem.tolerance)  # Noise may hide a misfit.
    if is_exact(before) and (now.misfit > expected).any():
        return Outcome.OUTLIERS
    if np.median(now.misfit - np.maximum(expected, problem.roughest)) > 0:
        return Outcome.OUTLIERS
    steps = np.abs(now.values - before.values)
    if (steps <= problem.tolerance * before.size).all():
        return Outcome.SAME  # Whatever misses, the answer stands.
    floor = np.maximum(np.maximum(before.misfit, now.misfit), usual) + LEAST_MISFIT
    if (outcome := _by_score(problem, old, new, span, floor)) is Outcome.SAME:
        return outcome
    has_a_law = (
        now.misfit.max() <= max(problem.tolerance, before.misfit.max() / MOST)
        and now.outliers < MOST_OUTLIERS
        # With no signal to explain, as when a command has dropped to zero, zeros fit.
        and (new.found.form.scale < MOST * new.found.form.signal).any()
        and problem.objection(now, new.stack.items, new.found.point) is None
    )
    if not has_a_law:
        strict = outcome is Outcome.CHANGE and (is_exact(before) or problem.linked)
        return Outcome.OUTLIERS if strict else Outcome.SAME
    significant = (steps > SIGNIFICANT * np.hypot(before.std, now.std)).any()
    return outcome if significant else Outcome.UNSURE


def one_form(both: Regression, parts: Sequence[Part], tolerance: float) -> bool:
    """Tell whether a fit of the parts together, in a form found for them, holds for each."""
    rough = np.min([part.found.fit.relative for part in parts], axis=0)
    rejected = np.split(both.rejected, [len(parts[0].stack.time)])
    return bool(
        (MOST * both.fit.relative < np.maximum(rough, tolerance)).all()
        and max(part.mean() for part in rejected) < MOST_OUTLIERS / 2
    )


def _by_score(problem: Problem, old: Part, new: Part, span: float, floor: Array) -> Outcome:
    """Tell whether a law of their own earns its place on the new items."""
    found, equations = old.found, old.found.form.equations
    inliers = [part.stack.items[~part.found.rejected] for part in (old, new)]
    labels = [(p.stack.time - p.stack.time[0])[~p.found.rejected] // span for p in (old, new)]
    if not len(equations) or min(map(len, labels)) < score.FEWEST_BLOCKS:
        return Outcome.SAME
    if len(np.unique(labels[1])) < score.FEWEST_BLOCKS * HOPS or problem.overlap > 1:
        labels = [np.arange(len(part)) for part in labels]
    sizes = np.maximum(found.fit.magnitude, new.found.fit.magnitude).clip(min=found.fit.floor)
    unit, floor = sizes[equations, None], floor[equations]
    point = np.append(new.found.fit.values, 1.0)

    def means(*parts: Array) -> list[Array]:
        """Return the group means of the new items' rows, or of the old items' and the new."""
        return [
            group_sums(part, groups) / group_sums(np.ones((len(groups), 1, 1)), groups)
            for part, groups in zip(parts, labels[-len(parts) :], strict=True)
        ]

    made = problem.rows(inliers[1], new.found.point)
    earlier = [problem.rows(items, found.point).measured for items in inliers]
    own, drawn, *both = (
        divide(rows[:, equations], unit) for rows in (made.measured, made.noise, *earlier)
    )
    if not all(np.isfinite(part).all() for part in (*both, own)):
        return Outcome.SAME
    two = Score.of(_joint(means(own), point, found, floor), floor)  # a law for each
    one = Score.of(_joint(means(*both), point, found, floor), floor)  # one law for both
    noise = np.fmin(rms(means(drawn)[0] @ point), np.sqrt((two.missed**2 - floor**2).clip(min=0.0)))
    if not two.mends(one, noise=noise):
        return Outcome.SAME
    bent = [
        _held_out(means(*_bent(both, index, column)), floor[[index]]) * abs(point[column])
        for index, column in enumerate(found.structure.dependent[equations])
    ]
    if not two.mends(Score.of(np.hstack(bent), floor), noise=noise):
        return Outcome.SAME
    return Outcome.CHANGE if two.beats(one, noise) else Outcome.UNSURE


def _joint(parts: list[Array], point: Array, old: Regression, floor: Array) -> Array:
    """Return the last part's misses under one law, which is sought from a point."""
    free, prior = np.ones(len(point), dtype=bool), old.structure.prior
    free[old.structure.dependent[old.form.equations]] = False  # They hold the scale.
    moves = [np.dstack([part[..., :-1] * free[:-1], part @ point]) for part in parts]
    return _held_out(moves, floor, prior and prior.root.T @ prior.root / old.solved.widening)


def _bent(parts: list[Array], equation: int, dependent: int) -> list[Array]:
    """Return one equation's rows, with each regressor also saturated, and also squared."""
    own = [np.delete(part[:, equation], dependent, axis=1) for part in parts]
    size = np.sqrt(sum(rms(part) ** 2 for part in own) / len(own))
    bent = []
    for regressors, part in zip(own, parts, strict=True):
        x = regressors[:, size > 0] / size[size > 0]
        columns = [x, np.tanh(SIGNIFICANT * x), x * np.abs(x), part[:, equation, dependent]]
        bent.append(np.column_stack(columns)[:, None])
    return bent


def _held_out(parts: list[Array], floor: Array, precision: Array | None = None) -> Array:
    """Fit parts by least squares, each counting alike. Return the last one's held-out misses."""
    rows, count = np.concatenate(parts), len(parts[-1])
    weights = np.concatenate([np.full(part.shape[:2], count / len(part)) for part in parts])
    setup = student.Setup(floor, precision=precision)
    fitted = student.fit(rows, np.zeros(rows.shape[2] - 1), setup, weights / floor**2, rounds=1)
    labels = np.append(np.full(len(rows) - count, -1), score.blocks(count))
    return student.held_out(rows, fitted, labels)[-count:]
