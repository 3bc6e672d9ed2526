"""Choose the length of the windows over the dynamics.

A long window lets through little noise, but hides fast motion, and with it the inertia, behind a
slow misfit such as friction. So each length is a rival. It is scored by how well each equation's
other terms predict its inertial one, and the shortest that is about as good as the best is taken.
One that is longer than usual must take half of the mean square away.
"""

from collections.abc import Sequence

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.dynamics.integrals import Steps
from irl_ros.learning.dynamics.windows import length_of
from irl_ros.learning.preprocessing.averages import HOPS, Averages
from irl_ros.learning.regression import score, student
from irl_ros.learning.regression.problem import LEAST_MISFIT
from irl_ros.learning.selection.motion import joined
from irl_ros.model.interface import Dynamics

_FRACTIONS = 2.0 ** np.arange(-3, 4)  # of τ: one of 8τ still passes two thirds of the motion
_AS_GOOD = np.log(1.2)  # a longer window has fewer rows, so it must miss less by more than chance
_MOST_ROWS = 400  # that are scored: they tell a miss to 5%


def fraction(
    dynamics: Dynamics, runs: Sequence[Steps], dependent: Array, usual: float, longest: float
) -> float:
    """Return the length to use, as a multiple of the `usual` steps, and up to the `longest`."""
    s, counts = joined(runs)
    rows = dynamics.rows(s.x, s.xdot, s.u, s.context) * s.dt[:, None, None]
    rows = np.where(np.isfinite(rows).all(axis=2, keepdims=True), rows, 0.0)
    losses: dict[float, float] = {}
    for part in _FRACTIONS[longest >= _FRACTIONS].tolist():
        averages = Averages.over(counts, length_of(part * usual))
        count = len(averages.starts)
        if count < HOPS * score.FEWEST_BLOCKS:
            break
        means = averages.only(np.arange(0, count, count // _MOST_ROWS + 1))(rows)
        each = [_loss(means[:, e], column) for e, column in enumerate(dependent) if column >= 0]
        losses[part] = float(np.mean(each or 0.0))
    if 1.0 not in losses:
        return 1.0
    earned = losses[1.0] + np.log(score.MOST) / 2
    losses = {part: loss for part, loss in losses.items() if part <= 1 or loss < earned}
    return next(part for part, loss in losses.items() if loss <= min(losses.values()) + _AS_GOOD)


def _loss(rows: Array, dependent: int) -> float:
    unit = rms(rows[:, [dependent]]) + np.finfo(float).tiny
    rows = np.column_stack([np.delete(rows, dependent, axis=1), rows[:, dependent]])[:, None] / unit
    setup = student.Setup(np.array([LEAST_MISFIT]))
    fit = student.fit(rows, np.zeros(rows.shape[2] - 1), setup)
    return score.of_fit(rows, fit, np.ones(1), setup).loss
