"""Measure the noise on a demonstrator's answers, which have no neighbours in time.

An answer's pseudo-residual is what a plane through the answers at the nearest states misses it by,
over √(1 + leverage). A smooth policy cancels, and a draw from the noise is left.
"""

import numpy as np

from irl_ros.arrays import Array, divide

_KEPT = 300  # answers, which bounds the time of a search
_SPARE = 2  # neighbours for each coefficient of the plane


class AnswerNoise:
    """Remembers the latest answers."""

    def __init__(self, states: int, inputs: int) -> None:
        self._x, self._u = np.empty((0, states)), np.empty((0, inputs))

    def draws(self, x: Array, u: Array) -> Array:
        """Return a draw for each new answer; zero while too few are known."""
        self._x, self._u = np.vstack([self._x[-_KEPT:], x]), np.vstack([self._u[-_KEPT:], u])
        draws, count = np.zeros(u.shape), _SPARE * (x.shape[1] + 1)
        if len(self._x) > count:
            for out, state, control in zip(draws, x, u, strict=True):
                offsets = divide(self._x - state, self._x.std(axis=0))
                near = np.argsort((offsets**2).sum(axis=1))[1 : count + 1]
                shares = np.linalg.pinv(np.column_stack([np.ones(count), offsets[near]]))[0]
                out[:] = (control - shares @ self._u[near]) / np.sqrt(1 + shares @ shares)
        return draws
