"""Tell whether a state continues the motion so far, or is from somewhere else."""

import math
from collections.abc import Sequence

_RATIO = 10.0  # a state is a leap if it is this many times more surprising than usual...
_FLOOR = 0.05  # ...and by this much more. Topics are in SI units
_NEGLIGIBLE = _FLOOR / _RATIO
_RECURRENCE = 2.0  # s within which a second leap is no chance
_LONGEST_REACH = 3.0  # steps over which the motion is extrapolated

_Timed = tuple[float, Sequence[float]]


class Motion:
    """The last two states of a stream, and how well such two usually foretell the next."""

    def __init__(self, size: int) -> None:
        """The state is the first `size` of a reading's values."""
        self._size = size
        self._last: _Timed = (-math.inf, [math.nan] * size)
        self._before: _Timed = self._last
        self._leap: _Timed = self._last
        self._usual = 0.0
        self._stray: Sequence[float] | None = None

    def follow(self, time: float, values: Sequence[float], doubting: bool) -> bool:
        """Move on to a state, unless `doubting` and it is a leap. Return whether it did."""
        state = values[: self._size]
        surprise = self._surprise(time, state)
        if doubting and (surprise > _RATIO * self._usual + _FLOOR or self._is_known_stray(state)):
            return False
        # It grows by bounded steps, so that one leap that got through does not hide the next.
        self._usual = max(min(surprise, 2 * self._usual + _NEGLIGIBLE), 0.98 * self._usual)
        self._before, self._last = self._last, (time, state)
        return True

    def is_stray(self, time: float, values: Sequence[float]) -> bool:
        """Whether a doubted state, after which the motion went on, is another publisher's.

        One such leap may be a glitch of the sensor, which is the estimator's to deal with. Leaps
        that keep coming are not.
        """
        state = values[: self._size]
        step = self._last[0] - self._before[0]
        reach = max(1.0, (self._before[0] - time) / step) if 0 < step < math.inf else 1.0
        usual = max(self._usual, _distance(self._before[1], self._last[1]) * (reach - 1))
        leap = min(self._surprise(time, state), _distance(self._before[1], state))
        if leap <= _RATIO * usual + _FLOOR:
            return self._is_known_stray(state)
        (then, earlier), self._leap = self._leap, (self._last[0], state)
        if state == earlier:
            self._stray = state
        return 0 < self._last[0] - then <= _RECURRENCE or self._is_known_stray(state)

    def _is_known_stray(self, state: Sequence[float]) -> bool:
        """A publisher of defaults always sends the same state, and the robot may pass near it."""
        return state == self._stray and state != self._last[1]

    def _surprise(self, time: float, state: Sequence[float]) -> float:
        """Return the distance from the last state, or from where it was heading if that is less."""
        (earlier, before), (latest, last) = self._before, self._last
        move = _distance(last, state)
        if move < _NEGLIGIBLE or not 0 < latest - earlier < math.inf:
            return move
        reach = min(max((time - latest) / (latest - earlier), -_LONGEST_REACH), _LONGEST_REACH)
        heading = [b + reach * (b - a) for a, b in zip(before, last, strict=True)]
        return min(move, _distance(heading, state))


def _distance(one: Sequence[float], other: Sequence[float]) -> float:
    """Return how far apart two states are. A whole turn and missing values do not count."""
    distance = math.dist(one, other)
    if distance < math.pi:
        return distance
    steps = (abs(a - b) for a, b in zip(one, other, strict=True) if math.isfinite(a - b))
    return math.hypot(*(min(step, abs(step - math.tau)) for step in steps))
