"""Tell a robot at rest, which teaches nothing, from one that moves."""

import enum
from collections import deque
from collections.abc import Sequence

import numpy as np

from irl_ros.arrays import Array, even_parts
from irl_ros.learning.preprocessing.noise import NoiseLevel
from irl_ros.learning.preprocessing.samples import Samples

_BEYOND_NOISE = 5.0  # σ of a shift, or σ² of a batch's variance: noise all but never gives it
_ROUNDING = 1e-12  # of a state: the last digits of a double
_LINGER = 2.0  # τ after a movement that still count, which covers the turn of a swing
_CRUISE = 60.0  # τ that a steady speed counts for: longer adds noise, and nothing new
_MEMORY = 15  # batches of movement whose median may set what is usual, so that no glitch does
_SLIGHT = 0.2  # of the usual displacement: filtered noise of several percent stays under it
_CREEP = 1e-3  # of it: as of a body that a brake or a simulator's solver holds
_STUCK = 0.05  # of an arm's liveliest joint: creep moved a slow, geared arm's stuck ones by 1.5%


class Movement(enum.IntEnum):
    """How much a batch of samples moves."""

    NONE = 0  # no more than noise
    SLIGHT = 1  # far less than before: it may be motion, or noise that was not recognised
    CLEAR = 2


class RestDetector:
    """Measures how far the state leaves its last place, against noise and against the usual."""

    def __init__(self, states: int, speeds: Sequence[int], joints: int = 0) -> None:
        """`speeds`: states that may stand for motion by themselves, having no position.

        `joints`: how many an arm has, if the states are their positions and then their velocities.
        """
        self._joints, self._span = joints, np.inf
        self.usual = np.zeros(states)  # the largest displacement that the robot has kept up
        self._kept_up = self.usual  # the median of the recent ones
        self._speeds = list(speeds)
        self.quiet = 0  # batches so far whose movement was not clear
        self._recent: deque[Array] = deque([self.usual] * _MEMORY, maxlen=_MEMORY)
        self._records: deque[tuple[float, Array]] = deque(maxlen=100)  # each doubles the last
        self._place: Array | None = None
        self._noise, self._noise_of_mean = NoiseLevel(states), NoiseLevel(states)
        self.restart_time()

    def movement(self, samples: Samples, count: int, typical: bool) -> Movement:
        """Judge `count` batches. `typical`: they may set what is usual.

        They are judged one by one, and count as the liveliest of them.
        """
        time, x, noise = samples.time, samples.x, samples.x_noise
        linger, cruise = _LINGER * samples.scale, _CRUISE * samples.scale
        parts = even_parts(len(time), count)
        size, states, draws = parts.shape[1], x[parts], noise[parts]
        means = states.sum(axis=1) / size
        offsets, rounding = states - means[:, None], (_ROUNDING * means) ** 2
        spreads = (offsets * offsets).sum(axis=1) / size
        self._noise.update(noise, count)
        self._noise_of_mean.update_by(((draws.sum(axis=1) / size) ** 2).sum(axis=0) / count, count)
        # A shift is the difference of two means.
        least = 2 * _BEYOND_NOISE**2 * self._noise_of_mean.variance + rounding
        shaken = spreads > _BEYOND_NOISE * self._noise.variance + rounding
        cruising = (means**2 > least)[:, self._speeds].any(axis=1).tolist()
        spans = time[parts[:, [0, -1]]].tolist()
        self._span = spans[0][1] - spans[0][0] or self._span
        slight, movement = self._least(_SLIGHT, self.usual), Movement.NONE
        for k, (start, end) in enumerate(spans):
            self._place = means[k] if self._place is None else self._place
            shift = (means[k] - self._place) ** 2
            displacement = np.sqrt(shift + spreads[k]) * ((shift > least[k]) | shaken[k])
            if (displacement > slight).any():
                self._place, self._moved, self._moved_clearly = means[k], end, end
                self._note(start, displacement)
            elif displacement.any():
                self._place, self._moved = means[k], end
            if cruising[k] and start < self._moved + cruise:
                self._moved_clearly = end
            if start < self._moved_clearly + linger:
                movement = Movement.CLEAR
                continue
            self.quiet += 1
            if start < self._moved + linger:
                movement = max(movement, Movement.SLIGHT)
        if self._moved_clearly >= time[0]:
            self._kept_up = np.sort(self._recent, axis=0)[_MEMORY // 2]
            self.usual = np.maximum(self.usual, self._kept_up) if typical else self.usual
        return movement

    def awoke(self) -> float | None:
        """Return, once, the time before which all movement has since proved to be creep."""
        time, creep = None, self._least(_CREEP, self._kept_up)
        while len(self._records) > 1 and (self._records[0][1] <= creep).all():
            self._records.popleft()
            time = self._records[0][0]
        return time

    def restart_time(self) -> None:
        """Forget when the robot moved."""
        self._moved = self._moved_clearly = -np.inf
        self._records.clear()

    def _least(self, share: float, usual: Array) -> Array:
        """Return a share of each state's displacement, and no less than a stuck joint's."""
        if not self._joints:
            return share * usual
        stuck = _STUCK * usual[: self._joints].max()
        return np.maximum(share * usual, np.repeat([stuck, stuck / self._span], self._joints))

    def _note(self, time: float, displacement: Array) -> None:
        self._recent.append(displacement)
        record = self._records[-1][1] if self._records else np.zeros(len(displacement))
        if (displacement > 2 * record).any():
            self._records.append((time, np.maximum(record, displacement)))
