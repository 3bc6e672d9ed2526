"""Tell an agent at rest, which teaches nothing, from one that moves."""

import enum

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.review import Review
from irl_ros.learning.default.rows import Rows
from irl_ros.learning.noise import NoiseLevel

_LINGER = 1.0  # s after the last movement that still count
_SLIGHT = 0.2  # of the usual displacement from one batch to the next
_NONE = 1e-6  # of it
_MEMORY = 15  # batches of movement whose median may set what is usual
_EXPLAINED = 0.9  # the part of a slight movement's variance that the law must explain
_NO_LAW = 0.3  # a fit that misses by more is nothing to measure new data by
_FADING = 0.02  # weight of the newest batch in that measure


class Movement(enum.IntEnum):
    """How much a batch of samples moves."""

    NONE = 0  # no more than white noise
    SLIGHT = 1  # far less than the agent has moved before: it may be a filtered sensor's noise
    CLEAR = 2


class Motion:
    """Measures how far the state leaves its last place, against noise and against the usual."""

    def __init__(self, states: int) -> None:
        self.usual = np.zeros(states)  # the largest displacement that the agent has kept up
        self._recent = np.zeros((_MEMORY, states))
        self._moves = 0
        self._place: Array | None = None
        self._noise = NoiseLevel(states)
        self.restart_time()

    def movement(self, time: Array, x: Array, noise: Array) -> Movement:
        """Judge a batch of samples, with its noise draws."""
        count = len(x)
        mean = x.sum(axis=0) / count
        offsets = x - mean
        self._noise.update(noise)
        if self._place is None:
            self._place = mean
        shift, spread = (mean - self._place) ** 2, (offsets * offsets).sum(axis=0) / count
        signal = np.maximum(shift * (count / 100), spread / (2 + 60 / count))
        displacement = np.sqrt(np.maximum(shift, spread)) * (signal > self._noise.variance)
        displacement -= 1e-12 * np.abs(mean)
        if (displacement > _SLIGHT * self.usual).any():
            self._place, self._clear_until = mean, time[-1] + _LINGER
            self._moves += 1
            self._recent[self._moves % _MEMORY] = displacement
            self.usual = np.maximum(self.usual, np.sort(self._recent, axis=0)[_MEMORY // 2])
        elif (displacement > _NONE * self.usual).any():
            self._place, self._slight_until = mean, time[-1] + _LINGER
        if time[0] < self._clear_until:
            return Movement.CLEAR
        return Movement.SLIGHT if time[0] < self._slight_until else Movement.NONE

    def restart_time(self) -> None:
        """Forget when the last movement was."""
        self._clear_until = self._slight_until = -np.inf


class Obedience:
    """Whether slight movement follows the learned law, as motion does and sensor noise does not."""

    def __init__(self) -> None:
        self._origin = self._moments = np.zeros(())
        self._weight = 0.0

    def admits(self, review: Review, rows: Rows, slight: bool) -> bool:
        """Tell whether a batch of rows is worth learning from."""
        if not (slight and review.fit.enough and review.fit.misfit < _NO_LAW):
            self._weight = 0.0
            return True
        values = np.stack(review.screen.terms(rows, review.shape), axis=1)
        if not self._weight:
            self._origin, self._moments = values[0], np.zeros(())
        values = values - self._origin
        latest = np.stack([values.mean(axis=0), (values * values).mean(axis=0)])
        self._weight += _FADING * (1.0 - self._weight)
        self._moments = self._moments + (latest - self._moments) * (_FADING / self._weight)
        anchors, residuals = self._moments[1] - self._moments[0] ** 2
        return bool((residuals < (1.0 - _EXPLAINED) * anchors).any())
