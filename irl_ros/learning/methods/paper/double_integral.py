"""The regression P = F + θᵀG, from the dynamics integrated twice."""

import numpy as np

from irl_ros.arrays import SAFE_TO_SQUARE, Array
from irl_ros.learning.dynamics.integrals import Steps, TrailingSum
from irl_ros.model.interface import Dynamics


class DoubleIntegral:
    """Integrates each equation over τ₁, and the result over τ₂.

    Where an equation gives the rate of a velocity, the double integral of that rate is
    P = p(t) − p(t − τ₁) − p(t − τ₂) + p(t − τ₁ − τ₂), and is taken from the position alone.
    """

    def __init__(self, dynamics: Dynamics, first: float, second: float) -> None:
        paired = [(e, v) for e, v in enumerate(dynamics.explicit) if v in dynamics.positions]
        self._equations = [equation for equation, _ in paired]
        self._velocities = [velocity for _, velocity in paired if velocity is not None]
        self._positions = [dynamics.positions[velocity] for velocity in self._velocities]
        self._first, self._second = TrailingSum(first), TrailingSum(second)
        self._last: Array | None = None

    def restart(self) -> None:
        """Start again after a break."""
        self._first.restart()
        self._second.restart()
        self._last = None

    def __call__(self, steps: Steps, rows: Array) -> Array:
        """Return (K, E, C) rows [−G, P − F] from the steps' own; NaN until τ₁ + τ₂ have passed."""
        count, size = len(rows), rows[0].size
        result = np.full(rows.shape, np.nan)
        if not np.abs(rows).sum() < SAFE_TO_SQUARE:
            self.restart()
            return result
        rows = rows.copy()
        rows[:, self._equations, -1] -= steps.xdot[:, self._velocities]
        rates = np.hstack([rows.reshape(count, size), steps.xdot[:, self._positions]])
        once = self._first(steps.time, steps.dt, rates * steps.dt[:, None])
        previous = np.vstack([once[:1] * np.nan if self._last is None else self._last, once[:-1]])
        self._last = once[-1:]
        ready = np.isfinite(previous[:, 0])
        once, previous, dt = once[ready], previous[ready], steps.dt[ready]
        increments = (0.5 * dt[:, None] * (once + previous)[:, :size]).reshape(-1, *rows.shape[1:])
        increments[:, self._equations, -1] += (once - previous)[:, size:]
        twice = self._second(steps.time[ready], dt, increments.reshape(-1, size))
        result[ready] = twice.reshape(-1, *rows.shape[1:])
        return result
