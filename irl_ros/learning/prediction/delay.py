"""The delay that predicts a log best."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.prediction.descent import Answer, Unknowns, best_of, descend
from irl_ros.learning.prediction.shooting import Shooting
from irl_ros.learning.prediction.track import Track
from irl_ros.learning.regression import student
from irl_ros.model.interface import Model

_STARTS = (0.0, 1 / 6)  # of the longest delay: the valley is as wide as a response is long


class Delayed(NamedTuple):
    """The fit of θ and, as its last values, of delays."""

    answer: Answer
    covariance: Array
    inside: bool  # whether no delay lies at an end of its range


def fit(
    model: Model,
    track: Track,
    length: float,
    unknowns: Unknowns,
    groups: Sequence[Array],
    limits: Array,
) -> Delayed:
    """Fit a delay for each (m,) group of inputs, within its (2, q) limits."""
    theta, unknowns, answers = unknowns.guess, unknowns.with_delays(limits), []
    for start in _STARTS:
        shooting = Shooting(model, track, track.stretches(length), groups)
        answers.append(
            descend(shooting, unknowns, np.append(theta, (start * limits[1]).clip(*limits)))
        )
    best = best_of(answers)[0]
    rows, delays = best.rows(), best.values[len(theta) :]
    linear = student.fit(rows, 0 * best.values, student.Setup(best.unit))
    inside = not np.isclose(delays, limits, rtol=1e-3, atol=0).any()
    return Delayed(best, student.covariance(rows, linear, 1.0), inside)
