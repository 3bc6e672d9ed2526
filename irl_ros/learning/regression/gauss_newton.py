"""Robust nonlinear least squares: Gauss-Newton on the likelihood of Student's t.

For residuals r in E equations, each with a scale s of its own:

    loss = Σ log s + (ν + 1)/2 · log(1 + r²/(ν s²))

Each step is a weighted linear fit, within bounds that keep positive unknowns positive.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide

# Values to (K, E) residuals, NaN where there is none, and to their (K, E, p) slopes.
Residuals = Callable[[Array], tuple[Array, Array]]

_NU = 2.0  # bears a third of the rows being wrong, and keeps 85% of the efficiency
_MOST_STEPS = 40
_MOST_HALVINGS = 4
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
    least = (_EXACT * signal) ** 2 + 1e-300
    variance = np.median(square, axis=0) + least
    for _ in range(8):  # the fixed point of s² = mean(weight·r²·s²), to a percent
        variance = ((_NU + 1) * square / (_NU + square / variance)).mean(axis=0) + least
    loss = (np.log(variance) + (_NU + 1) * np.log1p(square / (_NU * variance))).sum() / 2
    weights = known * (_NU + 1) / (_NU * variance + square)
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
    from scipy.optimize import lsq_linear  # slow to import, and only some agents need it

    best = start
    for _ in range(_MOST_STEPS):
        root, size = np.sqrt(best.weights), np.abs(best.values)
        a, b = (
            (best.slopes * root[..., None]).reshape(-1, len(size)),
            -(best.residuals * root).ravel(),
        )
        norms = np.linalg.norm(a, axis=0)
        if not (norms.any() and np.isfinite(norms).all()):
            break
        high = (_STRIDE - 1) * size + typical / _STRIDE**2
        low = np.where(positive, (1 / _STRIDE - 1) * size, -high)
        # An unknown that moves nothing stays where it is.
        unit, ridge = divide(1.0, norms, 1.0), 1e-6 * np.eye(len(size))
        system = np.vstack([a * unit, ridge]), np.append(b, 0 * size)
        step = unit * lsq_linear(*system, (low / unit, high / unit), method="bvls").x
        if (b @ b - ((b - a @ step) ** 2).sum()) / 2 < gain:
            break
        trials = (best.values + step / 2**k for k in range(_MOST_HALVINGS))
        points = (evaluate(values, *function(values), signal) for values in trials)
        last, best = best, next((point for point in points if point.loss < best.loss), best)
        if last.loss - best.loss < gain:
            break
    return best


def with_doubt(point: Point, pulls: Array, signal: Array) -> float:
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
