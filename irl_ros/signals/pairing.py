"""Give each sample its values from the tracks that do not set the pace."""

import math
from typing import NamedTuple

from irl_ros.signals.track import Reading, Track

_SAME_TIME = 1e-6  # s; stamps this near are the same, to a float's precision since 1970
_SAME_CLOCK = 1.0  # s; stamps this near each other are taken to be from one clock
_MAX_LEAD = 60.0  # s; how far a track known to be on that clock may run ahead
_EARLY = 0.05  # of a step: what comes so shortly before a state was sent together with it
_MISSED = 3  # periods without a message, and...
_JITTER = 0.02  # ...this long, in s, make a topic silent
_FIRST_HOLD = 1.0  # s; how long a command holds while its period is unknown


class Window(NamedTuple):
    """A state, and how long it was the newest one: by stamp, and by arrival."""

    state: Reading
    step: float
    arrival_step: float


class Follower:
    """A track that is read at the times of another one. It holds each value until the next."""

    def __init__(self, track: Track) -> None:
        self.track = track
        self.fresh = True  # the last value given belongs to its very state, and is not held over
        self.silent = False  # no value was given, though the track has had some
        self._current: Reading | None = None
        self._same_clock = False

    def has_passed(self, window: Window) -> bool:
        """Whether all readings that matter to this state have come."""
        if not self.track.queue:
            return False
        return self._phase(self.track.queue[-1], window) >= 1 - _EARLY

    def values_at(self, window: Window) -> list[float] | None:
        """Return the track's values for the next state in turn, or None if it has none."""
        queue = self.track.queue
        while queue and self._phase(queue[0], window) <= _EARLY:
            self._current = queue.popleft()
        return self._current.values if self._current else None

    def restart(self) -> None:
        """Forget the times of the states so far, as their clock has jumped."""
        self._same_clock = False

    def _by_stamp(self, reading: Reading, state: Reading) -> bool:
        if not (reading.stamped and state.stamped):
            return False
        lead = reading.time - state.time
        if -_SAME_CLOCK < lead < _SAME_CLOCK:
            self._same_clock = True
            return True
        return self._same_clock and 0 < lead < _MAX_LEAD

    def _phase(self, reading: Reading, window: Window, delay: float = 0.0) -> float:
        """Return where a reading lies: 0 at this state, 1 at the next."""
        state = window.state
        if not self._by_stamp(reading, state):
            return (reading.arrival - delay - state.arrival) / window.arrival_step
        lead = reading.time - state.time
        return 0.0 if -_SAME_TIME < lead < _SAME_TIME else (lead - delay) / window.step


class StateFollower(Follower):
    """A track that varies smoothly, and is interpolated."""

    def __init__(self, track: Track, angles: list[int]) -> None:
        """`angles` are the indices of the values that wrap."""
        super().__init__(track)
        self._angles = angles

    def values_at(self, window: Window) -> list[float] | None:
        queue = self.track.queue
        while queue and self._phase(queue[0], window) <= 0:
            self._current = queue.popleft()
        values = self._between(self._current, queue[0] if queue else None, window)
        self.silent = values is None and self._current is not None and self._is_gap(window)
        return values

    def _between(
        self, before: Reading | None, after: Reading | None, window: Window
    ) -> list[float] | None:
        behind = -self._phase(before, window) if before else math.inf
        ahead = self._phase(after, window) if after else math.inf
        if behind and before and after and 0 < after.time - before.time <= self._longest_step():
            steps = [b - a for a, b in zip(before.values, after.values, strict=True)]
            for index in self._angles:
                steps[index] = (steps[index] + math.pi) % math.tau - math.pi
            share = behind / (behind + ahead)
            return [a + share * step for a, step in zip(before.values, steps, strict=True)]
        nearest = before if behind <= ahead else after
        return nearest.values if nearest and min(behind, ahead) <= _EARLY else None

    def _longest_step(self) -> float:
        return _MISSED * self.track.period + _JITTER

    def _is_gap(self, window: Window) -> bool:
        assert self._current
        return -self._phase(self._current, window) * window.step > self._longest_step()


class CommandFollower(Follower):
    """A track of commands. Each answers the newest state before it, and holds until the next."""

    def __init__(self, track: Track, max_hold: float, delay: float, smooth: bool) -> None:
        """A `smooth` input is interpolated instead, if it has stamps that say where it belongs."""
        super().__init__(track)
        self._smooth = StateFollower(track, []) if smooth else None
        self._max_hold = max_hold
        self._delay = delay
        self._answered: float | None = None  # time of the last state that had a command
        self._period = 0.0  # the usual time between such states
        self._per_state = 1.0  # the usual number of commands for one state
        self._last_count = 1
        self._in_step = 1.0  # how often a state's first command comes together with it

    def has_passed(self, window: Window) -> bool:
        queue = self.track.queue
        return bool(queue) and self._phase(queue[-1], window, self._delay) >= self._end(window)

    def values_at(self, window: Window) -> list[float] | None:
        if self._smooth and self.track.newest and self.track.newest.stamped:
            values = self._smooth.values_at(window)
            self.silent = self._smooth.silent
            return values
        answers, exact = self._take_answers(window)
        count, time = len(answers), window.state.time
        # Two answers where one is usual: one of them was early or late, and is another state's.
        crowded = count > 1 and self._per_state < 1.5
        self.fresh = exact is not None or (count > 0 and not crowded)
        chosen = self._current
        if answers:
            chosen = exact or answers[-1 if crowded and not self._last_count else 0]
            self._note_answer(time)
        self._per_state += 0.1 * (min(count, 4) - self._per_state)
        self._last_count = count
        expired = self._answered is None or time - self._answered > self._hold_time()
        self.silent = expired and self._answered is not None
        return None if expired or not chosen else chosen.values

    def restart(self) -> None:
        super().restart()
        self._answered = None
        if self._smooth:
            self._smooth.restart()

    def _end(self, window: Window) -> float:
        """Return the phase at which the next state's commands begin.

        Unstamped commands that run on a timer of their own go by the order of arrival alone,
        which unlike their timing is the same in every playing of a bag.
        """
        newest = self.track.newest
        free = self._in_step < 0.5 and newest and not self._by_stamp(newest, window.state)
        return 1.0 if free else 1 - _EARLY

    def _take_answers(self, window: Window) -> tuple[list[Reading], Reading | None]:
        """Return the commands in a state's window, and the one that has its stamp."""
        queue = self.track.queue
        answers: list[Reading] = []
        exact, end = None, self._end(window)
        while queue and (phase := self._phase(queue[0], window, self._delay)) < end:
            reading = self._current = queue.popleft()
            if phase == 0 and self._by_stamp(reading, window.state):
                exact = reading
            if phase > -4 * _EARLY:
                self._in_step += 0.05 * ((phase < 4 * _EARLY) - self._in_step) * (not answers)
                answers.append(reading)
            elif -phase * window.step < self._hold_time():  # it answers a state that was lost
                self._answered = window.state.time + phase * window.step
        return answers, exact

    def _note_answer(self, time: float) -> None:
        if self._answered is not None and (step := time - self._answered) > 0:
            usual = self._period or min(step, _FIRST_HOLD)
            self._period = usual + 0.2 * (min(step, 5 * usual) - usual)
        self._answered = time

    def _hold_time(self) -> float:
        if self._max_hold:
            return self._max_hold
        return _MISSED * self._period + _JITTER if self._period else _FIRST_HOLD
