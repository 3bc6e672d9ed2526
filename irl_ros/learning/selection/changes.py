"""Tell a change from outliers, and from more of the same.

The items before an alarm and those since have three rival explanations:

    one law for both        one law with more terms        a law for each

The second may bend each regressor, and so stands for any misfit that depends on the motion and not
on the time. A robot that has merely begun to move in another way fits it. A change must earn its
place against both, on the new items, by more than the old law missed by anyway.
"""

import enum
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, group_sums, rms
from irl_ros.learning.preprocessing.averages import HOPS
from irl_ros.learning.regression import student
from irl_ros.learning.regression.fit import Regression
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.regression.problem import LEAST_MISFIT, MOST_OUTLIERS, Fit, Problem
from irl_ros.learning.regression.stack import Items
from irl_ros.learning.selection import score
from irl_ros.learning.selection.score import MOST, Score

FEWEST_ITEMS = HOPS * (score.FEWEST_BLOCKS + 1)  # that can show a new law


class Outcome(enum.Enum):
    """What the items that raised an alarm turn out to be."""

    SAME = enum.auto()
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


def judge(problem: Problem, old: Part, new: Part, span: float) -> Outcome:
    """Compare the old items with the new. Those within one `span` are averaged, against noise."""
    before, now = old.found.fit, new.found.fit
    expected = np.maximum(before.relative / MOST, problem.tolerance)  # Noise may hide a misfit.
    if is_exact(before) and (now.misfit > expected).any():
        return Outcome.OUTLIERS
    if np.median(now.misfit - np.maximum(expected, problem.roughest)) > 0:
        return Outcome.OUTLIERS
    if (np.abs(now.values - before.values) <= problem.tolerance * before.size).all():
        return Outcome.SAME  # Whatever misses, the answer stands.
    if not _two_laws(problem, old, new, span):
        return Outcome.SAME
    has_a_law = (
        now.misfit.max() <= max(problem.tolerance, before.misfit.max() / MOST)
        and now.outliers < MOST_OUTLIERS
        # With no signal to explain, as when a command has dropped to zero, zeros fit.
        and (new.found.form.scale < MOST * new.found.form.signal).any()
        and problem.objection(now, new.stack.items, new.found.point) is None
    )
    if has_a_law:
        return Outcome.CHANGE
    return Outcome.OUTLIERS if is_exact(before) or problem.linked else Outcome.SAME


def _two_laws(problem: Problem, old: Part, new: Part, span: float) -> bool:
    """Tell whether a law of their own earns its place on the new items."""
    found, equations = old.found, old.found.form.equations
    inliers = [part.stack.items[~part.found.rejected] for part in (old, new)]
    labels = [(p.stack.time - p.stack.time[0])[~p.found.rejected] // span for p in (old, new)]
    if not len(equations) or min(map(len, labels)) < score.FEWEST_BLOCKS:
        return False
    if len(np.unique(labels[1])) < score.FEWEST_BLOCKS * HOPS or problem.overlap > 1:
        labels = [np.arange(len(part)) for part in labels]
    unit = np.maximum(found.fit.magnitude, new.found.fit.magnitude).clip(min=found.fit.floor)[
        equations
    ]
    floor = np.maximum(found.fit.misfit[equations], problem.tolerance)

    def rows(items: Array, at: Regression) -> list[Array]:
        made = problem.rows(items, at.point)
        return [divide(part[:, equations], unit[:, None]) for part in (made.measured, made.noise)]

    def means(parts: list[Array], groups: list[Array]) -> list[Array]:
        counts = (group_sums(np.ones((len(g), 1, 1)), g) for g in groups)
        return [group_sums(*part) / n for *part, n in zip(parts, groups, counts, strict=True)]

    both, (own, drawn) = [rows(items, found)[0] for items in inliers], rows(inliers[1], new.found)
    if not all(np.isfinite(part).all() for part in (*both, own)):
        return False
    two = Score.of(_joint(means([own], labels[1:]), new.found, found, floor), floor)
    noise = rms(means([drawn], labels[1:])[0] @ np.append(new.found.fit.values, 1.0))
    noise = np.fmin(noise, np.sqrt((two.missed**2 - floor**2).clip(min=0.0)))
    one = Score.of(_joint(means(both, labels), new.found, found, floor), floor)
    if not two.earns(one, noise=noise):
        return False
    bent = [
        _held_out(means(_bent(both, index, found.structure.dependent[equation]), labels), least)
        * abs(np.append(new.found.fit.values, 1.0)[found.structure.dependent[equation]])
        for index, (equation, least) in enumerate(zip(equations, floor[:, None], strict=True))
    ]
    return two.mends(Score.of(np.hstack(bent), floor), noise=noise)


def _joint(parts: list[Array], at: Regression, old: Regression, floor: Array) -> Array:
    """Return the last part's misses under one law, which is sought from a fit's values."""
    point, prior = np.append(at.fit.values, 1.0), old.structure.prior
    free = np.ones(len(point), dtype=bool)
    free[old.structure.dependent[old.form.equations]] = free[-1] = False  # They hold the scale.
    moves = [np.dstack([part[..., :-1] * free[:-1], part @ point]) for part in parts]
    precision = prior and prior.root.T @ prior.root / old.solved.widening
    return _held_out(moves, floor, precision)


def _bent(parts: list[Array], equation: int, dependent: int) -> list[Array]:
    """Return one equation's rows, with each regressor also saturated, and also squared."""
    own = [np.delete(part[:, equation], dependent, axis=1) for part in parts]
    size = np.sqrt(sum(rms(part) ** 2 for part in own) / len(own))
    scaled = [part[:, size > 0] / size[size > 0] for part in own]
    return [
        np.column_stack([x, np.tanh(SIGNIFICANT * x), x * np.abs(x), part[:, equation, dependent]])[
            :, None
        ]
        for x, part in zip(scaled, parts, strict=True)
    ]


def _held_out(parts: list[Array], floor: Array, precision: Array | None = None) -> Array:
    """Fit parts by least squares, each counting alike. Return the last one's held-out misses."""
    rows, count = np.concatenate(parts), len(parts[-1])
    weights = np.concatenate([np.full(part.shape[:2], count / len(part)) for part in parts])
    setup = student.Setup(floor, precision=precision)
    fitted = student.fit(rows, np.zeros(rows.shape[2] - 1), setup, weights / floor**2, rounds=1)
    labels = np.append(np.full(len(rows) - count, -1), score.blocks(count))
    return student.held_out(rows, fitted, labels)[-count:]
