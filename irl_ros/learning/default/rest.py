"""Tell an agent at rest, which teaches nothing, from one that moves."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.noise import NoiseLevel

_LINGER = 1.0  # s after the last movement that still count
_STILL = 0.05  # of the usual displacement from one batch to the next
_MEMORY = 64  # batches of movement that set what is usual


class Motion:
    """A state moves when it leaves its last place by more than noise, and more than a trifle."""

    def __init__(self, states: int) -> None:
        self.displacements = np.zeros((0, states))  # of the latest moving batches
        self._place: Array | None = None
        self._noise = NoiseLevel(states)
        self._until = -np.inf

    def moving(self, time: Array, x: Array, noise: Array) -> bool:
        """Tell whether a batch of samples, with its noise draws, is worth learning from."""
        count = len(x)
        mean = x.sum(axis=0) / count
        offsets = x - mean
        self._noise.update(noise)
        if self._place is None:
            self._place = mean
        shift, spread = (mean - self._place) ** 2, (offsets * offsets).sum(axis=0) / count
        clear = np.maximum(shift * (count / 100), spread / (2 + 60 / count)) > self._noise.variance
        displacement = np.sqrt(np.maximum(shift, spread))
        usual = 1e-12 * np.abs(mean)
        if len(self.displacements):
            middle = np.sort(self.displacements, axis=0)[len(self.displacements) // 2]
            usual = usual + _STILL * middle
        if (clear & (displacement > usual)).any():
            self._place, self._until = mean, time[-1] + _LINGER
            self.displacements = np.concatenate([self.displacements[1 - _MEMORY :], [displacement]])
        return bool(time[0] < self._until)

    def restart_time(self) -> None:
        """Forget when the last movement was."""
        self._until = -np.inf
