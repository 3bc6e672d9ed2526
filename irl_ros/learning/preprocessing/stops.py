"""Find the samples at which a joint is on its stop, whose force no equation of the model holds."""

from collections.abc import Mapping

import numpy as np

from irl_ros.arrays import Array

# Distances are parts of a joint's range, or of 1 rad or 1 m where the range is wider.
_TOUCHING = 0.002  # five counts of a 14-bit encoder; URDFs round their limits about as coarsely
_WELL_BEYOND = 0.1  # deeper than a soft stop lets a joint stay
_IMPACT = 0.25  # τ: an overshoot into a stop is far quicker than the motion that led to it
_NOISE_SIGMAS = 5.0  # wide, since σ is itself taken from a few dozen samples
_ENOUGH = 24  # differences, whose median gives σ to within about a third
_MEDIAN_THIRD_DIFFERENCE = 0.6745 * 20**0.5  # of white noise with σ = 1


class Stops:
    """The position limits of a robot, less those that its motion has shown to be wrong.

    With d the distance left to a limit, sample k is at that limit if

        d[k] ≤ margin + 5σ + max(d[k−1] − d[k], 0),

    where σ is the noise on the position. The last term takes in a joint that arrives before the
    next sample, so that a bounce between two samples is found too.
    """

    def __init__(self, limits: Mapping[int, tuple[float, float]]) -> None:
        """`limits` gives the lowest and the highest value of some states, by their index."""
        bounds = np.array(list(limits.values())).reshape(-1, 2)
        # One entry for each side of each joint.
        self._states = np.repeat(list(limits), 2).astype(int)
        self._inward = np.tile([1.0, -1.0], len(bounds))
        self._limits = bounds.ravel()
        self._scale = np.minimum(bounds[:, 1] - bounds[:, 0], 1.0).repeat(2)
        self._believed = np.ones(len(self._limits), dtype=bool)
        self._sigma = np.zeros(len(self._limits))
        self._beyond_since = np.full(len(self._limits), np.inf)

    def reached(self, time: Array, x: Array, new: slice, scale: float) -> Array:
        """Return the indices in `new` of those (N, n) states that are at a limit. `scale` is τ."""
        distance = (x[:, self._states] - self._limits) * self._inward
        approach = np.maximum(-np.diff(distance, axis=0, prepend=distance[:1]), 0.0)
        left = (distance - approach)[new]
        if not (self._believed & (left < _WELL_BEYOND * self._scale)).any():
            self._beyond_since[:] = np.inf
            return np.empty(0, dtype=int)
        self._measure_noise(distance)
        noise = _NOISE_SIGMAS * self._sigma
        beyond = distance[new] < -_WELL_BEYOND * self._scale - noise
        self._drop_wrong_limits(time[new], _IMPACT * scale, beyond)
        touching = self._believed & (left <= _TOUCHING * self._scale + noise)
        return np.flatnonzero(touching.any(axis=1)) + new.start

    def _drop_wrong_limits(self, time: Array, impact: float, beyond: Array) -> None:
        """Give up each limit that a joint stays well beyond for longer than an impact lasts."""
        if not beyond.any():
            self._beyond_since[:] = np.inf
            return
        for now, sides in zip(time.tolist(), beyond, strict=True):
            self._beyond_since = np.where(sides, np.minimum(self._beyond_since, now), np.inf)
            self._believed &= now - self._beyond_since < impact

    def _measure_noise(self, distance: Array) -> None:
        """Renew σ by a median, which ignores an impact. A few samples may only raise it."""
        differences = np.abs(np.diff(distance, 3, axis=0))
        if count := len(differences):
            sigma = np.sort(differences, axis=0)[(count - 1) // 2] / _MEDIAN_THIRD_DIFFERENCE
            self._sigma = sigma if count >= _ENOUGH else np.maximum(self._sigma, sigma)
