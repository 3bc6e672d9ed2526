"""Robust nonlinear least squares: Gauss-Newton on the likelihood of Student's t.

For residuals r in E equations, each with a scale s of its own:

    loss = Σ log s + (ν + 1)/2 · log(1 + r²/(ν s²))

Each step is a weighted linear fit, within bounds that keep positive unknowns positive.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array, divide
from irl_ros.learning.regression.student import NU, weigh

# Values to (K, E) residuals, NaN where there is none, and to their (K, E, p) slopes.
Residuals = Callable[[Array], tuple[Array, Array]]

_MOST_STEPS = 40  # the budget of one descent: a start that is off by a factor of 1000 needs ten
_MOST_HALVINGS = 4  # of a step that gains nothing, before the descent ends
_STRIDE = 8.0  # the most that one step multiplies or divides a positive unknown by
GAIN = 0.05  # of the loss: a step that gains less is a third of a std
_EXACT = 1e-6  # of the signal: the least s, which is what a log's digits allow


class Point(NamedTuple):
    """Values of the unknowns, and how they fit."""

    values: Array
    loss: float
    residuals: Array  # (K, E)
    slopes: Array  # (K, E, p)
    weights: Array  # (K, E): of each residual's square


def evaluate(values: Array, residuals: Array, slopes: Array, signal: Array) -> Point:
    """Return the loss. A missing residual counts as twice the size of its equation's `signal`."""
    known = np.isfinite(residuals) & np.isfinite(slopes).all(axis=2)
    square = np.where(known, residuals, 2 * signal) ** 2
    variance, weights = weigh(square, _EXACT * signal)
    loss = (np.log(variance) + (NU + 1) * np.log1p(square / (NU * variance))).sum() / 2
    weights *= known
    return Point(
        values, float(loss), known * np.nan_to_num(residuals), np.nan_to_num(slopes), weights
    )


def minimise(
    function: Residuals,
    start: Point,
    signal: Array,
    typical: Array,
    positive: Array,
    gain: float = GAIN,
) -> Point:
    """Go downhill from `start`, while a step gains enough. `typical` is each unknown's size."""

    best = start
    for _ in range(_MOST_STEPS):
        if budget.exhausted():
            break
        root, size = np.sqrt(best.weights), np.abs(best.values)
        a, b = (
            (best.slopes * root[..., None]).reshape(-1, len(size)),
            -(best.residuals * root).ravel(),
        )
        norms = np.linalg.norm(a, axis=0)
        if not (norms.any() and np.isfinite(norms).all()):
            break
        high = (_STRIDE - 1) * size + typical / np.where(positive, _STRIDE**2, 1.0)
        low = np.where(positive, (1 / _STRIDE - 1) * size, -high)
        # An unknown that moves nothing stays where it is.
        unit, ridge = divide(1.0, norms, 1.0), 1e-6 * np.eye(len(size))
        system = np.vstack([a * unit, ridge]), np.append(b, 0 * size)
        step = unit * _within(*system, low / unit, high / unit)
        if (b @ b - ((b - a @ step) ** 2).sum()) / 2 < gain:
            break
        trials = (best.values + step / 2**k for k in range(_MOST_HALVINGS))
        points = (evaluate(values, *function(values), signal) for values in trials)
        last, best = best, next((point for point in points if point.loss < best.loss), best)
        if last.loss - best.loss < gain:
            break
    return best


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
