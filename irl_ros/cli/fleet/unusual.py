"""Tell which values of one unknown are unlike the others.

Robot i has the value  typical + its own difference (of std `spread`) + its fit's error (of std_i).
The median and its absolute deviation pick out the suspects, so that several cannot hide each other.
`typical` and `spread` are then estimated from the rest, and a suspect is unusual if it lies outside
the interval in which they predict another robot.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, stdtrit

from irl_ros.arrays import Array

FEWEST = 3  # values: of two that differ, neither is the odd one
FALSE_ALARMS = 0.01  # the chance, shared among all values, that a sound fleet has an unusual one
# Of the typical value. Parts of one make differ by some percent, and an inexact model moves an
# estimate by as much from one motion to another.
LEAST_DIFFERENCE = 0.2
_SUSPECT = 3 / 0.6745  # median absolute deviations that are 3σ: Hampel's identifier
# A few values leave their spread so uncertain that nothing would be unusual. But they seldom agree
# to a fifth by chance. If they do, their spread is taken as it is for a value that is off by half.
_AGREE, _GROSS = 0.2, 0.5  # of the typical value


class Judgement(NamedTuple):
    """How one unknown varies over a fleet."""

    typical: float
    spread: float  # between the robots, beyond the errors of their fits
    allowed: float  # how far from typical a value with no error may lie
    unusual: Array  # bool, for each value


def judge(values: Array, std: Array, comparisons: int) -> Judgement:
    """Judge `FEWEST` values or more. `comparisons` counts those of all unknowns together."""
    middle = np.median(values)
    away = np.abs(values - middle)
    suspect = away > max(_SUSPECT * np.median(away), LEAST_DIFFERENCE * abs(middle))
    unit = float(np.abs(values).max()) or 1.0
    variance = np.maximum(std / unit, np.finfo(float).eps) ** 2
    typical, spread = _pooled(values[~suspect] / unit, variance[~suspect])
    count, level = int((~suspect).sum()), 1 - FALSE_ALARMS / (2 * comparisons)
    between = stdtrit(count - 1, level) * np.sqrt(1 + 1 / count) * spread
    if spread < _AGREE * abs(typical):
        between = min(between, max(ndtri(level) * spread, _GROSS * abs(typical)))
    errors = ndtri(level) * np.sqrt(variance + 1 / (1 / variance[~suspect]).sum())
    least = LEAST_DIFFERENCE * abs(typical)
    beyond = np.abs(values / unit - typical) > np.hypot(between, errors).clip(min=least)
    allowed = float(max(between, least))
    return Judgement(unit * typical, unit * spread, unit * allowed, suspect & beyond)


def _pooled(values: Array, variance: Array) -> tuple[float, float]:
    """Return the weighted mean, and the spread that leaves χ² as expected (Paule and Mandel)."""

    def mean(spread: float) -> float:
        return float(np.average(values, weights=1 / (variance + spread**2)))

    def excess(spread: float) -> float:
        return (
            float(((values - mean(spread)) ** 2 / (variance + spread**2)).sum()) - len(values) + 1
        )

    spread = float(brentq(excess, 0.0, 2 * np.ptp(values), disp=False)) if excess(0.0) > 0 else 0.0
    return mean(spread), spread
