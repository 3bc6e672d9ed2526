"""How fast the robot moves, so that windows can be shortened for fast ones."""

import numpy as np

from irl_ros.arrays import Array

_MEMORY = 30  # batches
_LEAST_TURN = 12.0  # radians of motion seen, under which a ramp cannot be told from a wave


class Pace:
    """The typical angular frequency of the slowest state that moves."""

    def __init__(self, states: int) -> None:
        self.omega = 0.0  # rad/s; 0 while it is not known
        self.step_energy = np.zeros(states)  # the mean square of each state's step, less noise
        self._origin: Array | None = None
        self._moments = np.zeros((3, states))  # means of x, x² and the square of a step
        self._batches = 0

    def update(self, x: Array, step: float, noise_variance: Array) -> None:
        """Take in consecutive states that are `step` seconds apart."""
        count = len(x)
        if count < 2:
            return
        if self._origin is None:
            self._origin = x[0].copy()
        x, change = x - self._origin, x[1:] - x[:-1]
        latest = [x.sum(0) / count, (x * x).sum(0) / count, (change * change).sum(0) / (count - 1)]
        self._batches = min(self._batches + 1, _MEMORY)
        self._moments += (latest - self._moments) / self._batches
        variance = self._moments[1] - self._moments[0] ** 2
        moving = variance > 10 * noise_variance + 1e-12 * self._moments[1]
        self.step_energy = self._moments[2] - 3 * noise_variance
        turns = self.step_energy[moving] / variance[moving]
        omega = max(float(turns.min()), 0.0) ** 0.5 / step if len(turns) else 0.0
        self.omega = omega if omega * self._batches * count * step > _LEAST_TURN else 0.0

    def shortened(self, span: float, radians: float) -> float:
        """Return a span in seconds, cut down to so many radians of the motion."""
        return min(span, radians / self.omega) if self.omega else span
