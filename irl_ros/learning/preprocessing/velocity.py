"""Velocities from positions."""

from collections.abc import Mapping, Sequence

import numpy as np

from irl_ros.arrays import Array

MOST_NEIGHBOURS = 100  # on each side
_NOISE = 0.005  # of a slope, that is aimed for
_GAIN = 75 / 8  # a cubic's slope has this times the variance of a step, over its reach cubed
_TERMS = 4  # of a cubic


def neighbours(window: float, roughness: float) -> int:
    """Return how many samples on each side give a slope with little noise, within `window` steps.

    A wider fit than that would only blur the motion. `roughness` is the position's noise variance
    over the mean square of its steps.
    """
    widest = min(window / 2, MOST_NEIGHBOURS)
    return max(round(min(widest, (_GAIN * roughness / _NOISE**2) ** (1 / 3))), 2)


def differentiate(time: Array, positions: Array, reach: int, at: slice = slice(None)) -> Array:
    """Return the slopes of (N, k) positions, from a cubic through `reach` samples on each side.

    The fit is centred, so the slope has no lag, and is made on the samples' own stamps. With too
    few samples for a cubic the result is NaN. `at` picks the samples whose slopes are wanted.
    """
    count = len(time)
    width = min(2 * reach + 1, count)
    if width <= _TERMS:
        return np.full_like(positions[at], np.nan)
    index = np.clip(np.arange(count)[at] - reach, 0, count - width)[:, None] + np.arange(width)
    span = time[index[:, -1:]] - time[index[:, :1]]
    offsets = (time[index] - time[at, None]) / span
    squares = offsets * offsets
    powers = np.stack([np.ones_like(offsets), offsets, squares, squares * offsets], axis=1)
    normal = powers @ powers.transpose(0, 2, 1) + 1e-13 * np.eye(_TERMS)
    fit = np.linalg.solve(normal, powers @ (positions[index] - positions[at, None]))
    return fit[:, 1] / span


def from_positions(
    time: Array,
    x: Array,
    positions: Mapping[int, int],
    velocities: Sequence[int],
    reach: int,
    at: slice = slice(None),
) -> Array:
    """Return the (N, n) states `at` some samples, with some velocities taken from positions."""
    if not velocities:
        return x[at]
    x = x.copy()
    # A velocity whose position is itself estimated goes second, and needs that everywhere.
    second = [state for state in velocities if positions[state] in velocities]
    first = [state for state in velocities if state not in second]
    for states, where in ((first, slice(None) if second else at), (second, at)):
        if states:
            sources = x[:, [positions[state] for state in states]]
            x[where, states] = differentiate(time, sources, reach, where)
    return x[at]


def noise_gain(reach: int, step: float) -> float:
    """Return about how much `differentiate` multiplies the variance of white noise by."""
    return _GAIN / (reach + 0.5) ** 3 / step / step
