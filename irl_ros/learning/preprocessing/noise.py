"""Tell noise, spikes and jumps from motion, with no model of any of them."""

from collections.abc import Mapping

import numpy as np

from irl_ros.arrays import Array

REACH = 3  # samples on each side that the functions here look at
_STENCIL = np.arange(5)
_DIAGONAL = np.eye(5)
_EVEN = 1e-9  # relative: steps that differ by less differ by rounding alone
_SPIKE = 25.0  # times a usual step: the heavy tails of real sensors stay under it
_LEAP = 12.0  # the same for a step that does not return, which noise seldom makes
_RETURNS = 4.0  # times how far from its course a signal may be after a spike
_NOTABLE = 0.05  # of a signal's extent: a smaller spike or leap is left to the robust fit
_MEMORY = 10  # batches, which give a variance to about 10%


def noise_draws(time: Array, signals: Array, rng: np.random.Generator) -> Array:
    """Return, for each sample, a vector distributed like the white noise on (N, k) signals.

    A fourth divided difference over five samples cancels smooth motion and, scaled to unit gain,
    leaves the noise. Each draw keeps the correlation between signals, so noise that a controller
    acted on still obeys its policy. A random sign makes successive draws uncorrelated.
    """
    draws = np.zeros_like(signals)
    if len(time) < len(_STENCIL):
        return draws
    index = np.arange(len(time) - 4)[:, None] + _STENCIL
    steps = time[1:] - time[:-1]
    times = time[index[:1] if steps.max() < (1 + _EVEN) * steps.min() else index]
    times = (times - times[:, :1]) / (times[:, 4:] - times[:, :1])
    weights = 1.0 / (times[:, :, None] - times[:, None, :] + _DIAGONAL).prod(axis=2)
    weights /= np.sqrt((weights * weights).sum(axis=1))[:, None]
    draws[2:-2] = (weights[:, None, :] @ signals[index])[:, 0]
    draws[:2], draws[-2:] = draws[2], draws[-3]
    draws[~np.isfinite(draws)] = 0.0
    return np.copysign(1.0, rng.random((len(time), 1)) - 0.5) * draws


def spikes(values: Array, extent: Array) -> Array:
    """Return the samples at which one of (N, k) signals leaves its course wildly, and returns.

    A flicker of a count or two is none, though the signal be still otherwise. It is a small part
    of the signal's `extent`, and comes in bursts.
    """
    steps = np.abs(values[1:] - values[:-1])
    if len(steps) < 2 * REACH:
        return np.empty(0, dtype=int)
    wild = np.minimum(steps[1:], steps[:-1])
    found = wild > _SPIKE * np.sort(steps, axis=0)[(3 * len(steps)) // 4]
    if found.any():
        found &= wild > np.fmax(_SPIKE * _finest(steps), _NOTABLE * extent)
        found &= wild > _RETURNS * np.abs(values[2:] - values[:-2])
        alone = np.pad(~found, ((1, 1), (0, 0)), constant_values=True)
        found &= alone[2:] | alone[:-2]
    return found.any(axis=1).nonzero()[0] + 1


def jumps(
    time: Array, x: Array, extent: Array, positions: Mapping[int, int] | None = None
) -> Array:
    """Return the steps (k, from sample k to k + 1) over which a state leaps, as at a restart.

    A leap is a fair part of the state's `extent`, far faster than the steps around it, and far
    more than one count of an encoder. Nor is it what such a count does to a filtered velocity,
    which is far less than to the slope of its position. `positions` pairs the two.
    """
    steps = np.abs(x[1:] - x[:-1])
    large = steps > _NOTABLE * extent
    if not large.any():
        return np.empty(0, dtype=int)
    speeds, finest, found = steps / np.diff(time)[:, None], _finest(steps), []
    large &= steps > _LEAP * np.maximum(np.sort(steps, axis=0)[len(steps) // 2], finest)
    for step in np.flatnonzero(large.any(axis=1)):
        around = slice(max(step - REACH, 0), step + REACH + 1)
        for v, p in (positions or {}).items():
            # A true leap changes the slope by its own size, or by half of that twice.
            if steps[around, p].max() <= _LEAP * finest[p]:  # It moves by counts.
                large[step, v] &= 4 * steps[step, v] > np.ptp(speeds[around, p])
        near = np.sort(speeds[around], axis=0)
        # The third fastest: a lone wild sample makes two fast steps.
        if len(near) > 3 and (large[step] & (speeds[step] > _LEAP * near[-3])).any():
            found.append(step)
    return np.array(found, dtype=int)


def _finest(steps: Array) -> Array:
    return np.where(steps > 0, steps, np.inf).min(axis=0)


class NoiseLevel:
    """A running estimate of each signal's noise variance, which a wild sample does not upset."""

    def __init__(self, count: int) -> None:
        self.variance = np.zeros(count)
        self._batches = 0

    def update(self, draws: Array, batches: int = 1) -> None:
        """Take in the (N, k) noise draws of some batches."""
        # Two thirds of a normal variable's squares lie under its variance.
        self.update_by(np.sort(draws * draws, axis=0)[(2 * len(draws)) // 3], batches)

    def update_by(self, variance: Array, batches: int) -> None:
        """Take in the variance that some batches showed."""
        self._batches = min(self._batches + batches, _MEMORY)
        self.variance += (variance - self.variance) * min(batches / self._batches, 1.0)
