"""Velocities from positions."""

import numpy as np

from irl_ros.arrays import Array

MOST_NEIGHBOURS = 100  # on each side
_TERMS = 4  # of a cubic


def neighbours(window: float, step: float) -> int:
    """Return how many samples on each side span `window` seconds, at the usual `step`."""
    return min(max(round(window / (2 * step)), 2), MOST_NEIGHBOURS)


def differentiate(time: Array, positions: Array, reach: int) -> Array:
    """Return the slopes of (N, k) positions, from a cubic through `reach` samples on each side.

    The fit is centred, so the slope has no lag, and is made on the samples' own stamps. With too
    few samples for a cubic the result is NaN.
    """
    count = len(time)
    width = min(2 * reach + 1, count)
    if width <= _TERMS:
        return np.full_like(positions, np.nan)
    index = np.clip(np.arange(count) - reach, 0, count - width)[:, None] + np.arange(width)
    span = time[index[:, -1:]] - time[index[:, :1]]
    offsets = (time[index] - time[:, None]) / span
    squares = offsets * offsets
    powers = np.stack([np.ones_like(offsets), offsets, squares, squares * offsets], axis=1)
    normal = powers @ powers.transpose(0, 2, 1) + 1e-13 * np.eye(_TERMS)
    fit = np.linalg.solve(normal, powers @ (positions[index] - positions[:, None]))
    return fit[:, 1] / span


def noise_gain(reach: int, step: float) -> float:
    """Return about how much `differentiate` multiplies the variance of white noise by."""
    return 75 / (8 * (reach + 0.5) ** 3 * step**2)
