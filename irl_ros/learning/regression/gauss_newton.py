"""Robust nonlinear least squares: Gauss-Newton on the likelihood of Student's t.

For residuals r in E equations, each with a scale s of its own:

    loss = Σ log s + (ν + 1)/2 · log(1 + r²/(ν s²))

Each step is a weighted linear fit, within bounds that keep positive unknowns positive. One that
gains nothing is tried again with half the bounds, and with damping (Levenberg and Marquardt).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array, divide
from irl_ros.learning.regression.least_squares import triangle
from irl_ros.learning.regression.precision import LOG_ROUNDING
from irl_ros.learning.regression.student import NU, weigh

# Values to (K, E) residuals, NaN where there is none, and to their (K, E, p) slopes.
Residuals = Callable[[Array], tuple[Array, Array]]

_MOST_STEPS = 40  # the budget of one descent: a start that is off by a factor of 1000 needs ten
_MOST_TRIALS = 5  # of a step that gains nothing, each damped more, before the descent ends
_DAMPING = (0.02, 4.0)  # on columns of unit size: the first, and the factor from one to the next
_PATIENCE = 4  # full steps that gain nothing: back in a valley, three more reach its floor
_STRIDE = 8.0  # the most that one step multiplies or divides a positive unknown by
GAIN = 0.05  # of the loss: a step that gains less is a third of a std


class Point(NamedTuple):
    """Values of the unknowns, and how they fit."""

    values: Array
    loss: float
    residuals: Array  # (K, E)
    slopes: Array  # (K, E, p)
    weights: Array  # (K, E): of each residual's square
    floor: float  # see `evaluate`


def evaluate(
    values: Array, residuals: Array, slopes: Array, signal: Array, floor: float = LOG_ROUNDING
) -> Point:
    """Return the loss. A missing residual counts as twice the size of its equation's `signal`.

    s is at least `floor` of the signal. Residuals well under that are fitted by least squares.
    """
    known = np.isfinite(residuals) & np.isfinite(slopes).all(axis=2)
    square = np.where(known, residuals, 2 * signal) ** 2
    variance, weights = weigh(square, floor * signal)
    loss = (np.log(variance) + (NU + 1) * np.log1p(square / (NU * variance))).sum() / 2
    weights *= known
    residuals, slopes = np.where(known, residuals, 0.0), np.where(known[..., None], slopes, 0.0)
    return Point(values, float(loss), residuals, slopes, weights, floor)


def minimise(
    function: Residuals,
    start: Point,
    signal: Array,
    typical: Array,
    positive: Array,
    gain: float = GAIN,
    limits: Array | None = None,
) -> Point:
    """Go downhill from `start`, while a step gains enough. `typical` is each unknown's size.

    The values stay within their (2, p) `limits`.
    """
    best, damping = start, 0.0
    for _ in range(_MOST_STEPS):
        last = best
        for failed in range(_MOST_TRIALS):
            reach = _reach(last.values, typical, positive, limits) / 2**failed
            values, expected = _step(last, reach, damping)
            if budget.exhausted() or not expected >= gain:
                return best
            trial = evaluate(values, *function(values), signal, start.floor)
            if trial.loss < last.loss:
                best, damping = trial, damping / _DAMPING[1]
                break
            damping = max(damping * _DAMPING[1], _DAMPING[0])
        if last.loss - best.loss < gain:
            break
    return best


def leap(
    function: Residuals, start: Point, signal: Array, typical: Array, positive: Array, gain: float
) -> Point:
    """Take full steps though the loss rises on the way, and return the best point (a watchdog).

    Where the residuals can vanish, that crosses a curved valley in which damped steps creep.
    """
    best, point, idle = start, start, 0
    while idle < _PATIENCE and not budget.exhausted():
        values, expected = _step(point, _reach(point.values, typical, positive, None), 0.0)
        if not expected >= gain:
            break
        point = evaluate(values, *function(values), signal, start.floor)
        idle = 0 if point.loss < best.loss - gain else idle + 1
        best = point if point.loss < best.loss else best
    return best


def _reach(values: Array, typical: Array, positive: Array, limits: Array | None) -> Array:
    """Return the (2, p) bounds of a step."""
    size = np.abs(values)
    high = (_STRIDE - 1) * size + typical / np.where(positive, _STRIDE**2, 1.0)
    low = np.where(positive, (1 / _STRIDE - 1) * size, -high)
    if limits is not None:
        low, high = np.clip(limits - values, low, high)
    return np.array([low, np.maximum(high, low + LOG_ROUNDING * typical)])


def _step(point: Point, reach: Array, damping: float) -> tuple[Array, float]:
    """Return the next values, and the gain that the linearised residuals promise."""
    root, count = np.sqrt(point.weights), len(point.values)
    a = (point.slopes * root[..., None]).reshape(root.size, count)
    b, norms = -(point.residuals * root).ravel(), np.linalg.norm(a, axis=0)
    if not (norms.any() and np.isfinite(norms).all()):
        return point.values, 0.0
    # The least damping keeps an unknown that moves nothing where it is.
    unit, ridge = divide(1.0, norms, 1.0), max(damping, 1e-6) * np.eye(count)
    system = triangle(np.vstack([np.column_stack([a * unit, b]), np.pad(ridge, ((0, 0), (0, 1)))]))
    step = unit * _within(system[:-1, :-1], system[:-1, -1], *(reach / unit))
    return point.values + step, float(b @ b - ((b - a @ step) ** 2).sum()) / 2


def with_nuisance(point: Point, pulls: Array, signal: Array) -> float:
    """Return the loss if q more unknowns, each N(0, 1), move the residuals by (K, E, q) pulls."""
    slopes = np.concatenate([point.slopes, np.nan_to_num(pulls)], axis=2)
    count, root = len(point.values), np.sqrt(point.weights)
    a = np.vstack(
        [(slopes * root[..., None]).reshape(-1, slopes.shape[2]), np.eye(slopes.shape[2])[count:]]
    )
    b, unit = (
        -np.append(point.residuals * root, np.zeros(pulls.shape[2])),
        divide(1.0, np.linalg.norm(a, axis=0)),
    )
    step = unit * np.linalg.lstsq(a * unit, b, rcond=1e-6)[0]
    moved = np.where(point.weights > 0, point.residuals + slopes @ step, np.nan)
    return (
        evaluate(point.values, moved, slopes, signal).loss + float(step[count:] @ step[count:]) / 2
    )


def _within(a: Array, b: Array, low: Array, high: Array) -> Array:
    """Return the least-squares solution within bounds."""
    free = np.linalg.lstsq(a, b, rcond=None)[0]
    if ((free >= low) & (free <= high)).all():
        return free
    from scipy.optimize import lsq_linear  # slow to import, and seldom needed

    return np.asarray(lsq_linear(a, b, (low, high), method="bvls").x)
