"""One stream of readings, kept in order of time and cleared of those that do not belong."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import get_args

from irl_ros.signals.motion import Motion
from irl_ros.signals.roles import Kind, Role

CAPACITY = 20_000  # readings that may wait on one track
CLOCK_STEP = 0.5  # s; a stamp this far from the expected one is from another timeline
_CONFIRMING = 5  # so many doubted readings in a row are believed...
_CONFIRMING_SPAN = 0.05  # ...if they span this long, in s
_FROZEN_SPAN = 1.0  # s; a stamp that once ran is given up after standing still this long
_UNSET_SPAN = 0.1  # s; and one that never ran, after this long
_MAX_RUN = 200  # doubted readings that are looked at together


@dataclass(slots=True)
class Reading:
    """The signals of one track in one message."""

    time: float  # the stamp, or else the time of receipt
    stamped: bool
    received: float
    arrival: float  # rises strictly with the order of arrival, across all topics
    values: list[float]


class Track:
    """Signals that always come in the same message.

    A reading that does not continue the stream, in time or in state, is doubted until the next
    ones show what it was. If the old stream goes on, it was late, repeated or someone else's. If
    they follow it instead, the stream itself has jumped.
    """

    def __init__(
        self,
        topic: str,
        roles: Sequence[Role],
        on_fault: Callable[["Track", str, int], None],
        on_break: Callable[["Track", str], None],
    ) -> None:
        """`on_fault` is told the fault and how many readings it cost; `on_break`, the reason."""
        self.topic = topic
        self.roles = sorted(roles, key=lambda role: get_args(Kind).index(role.kind))
        self.kind = self.roles[0].kind
        self.paces = False  # its readings are the samples
        self.queue: deque[Reading] = deque()
        self.newest: Reading | None = None
        self.period = 0.0  # the usual step in `Reading.time`; 0 until there has been one
        self._on_fault = on_fault
        self._on_break = on_break
        states = sum(role.kind == "state" for role in roles)
        self._motion = Motion(states) if states else None
        self._doubted: list[Reading] = []
        self._frozen_at: float | None = None  # the stamp, while arrival stands in for it
        self._offset = 0.0  # from the time of receipt to the track's time, while it does

    def add(self, reading: Reading) -> None:
        """Take the next reading, in order of arrival."""
        if self._frozen_at is not None:
            self._replace_stamp(reading)
        newest = self.newest
        unordered = self.kind == "setpoint" or not (reading.stamped or self.paces)
        if newest is None or unordered:
            self._believe(reading)
        elif self._continues(newest, reading):
            if self._doubted:
                self._settle(newest, reading)
            self._accept(reading)
        else:
            self._doubt(newest, reading)

    def carry_on_from(self, whole: "Track") -> None:
        """Take this track's share of the readings of a track that is being split."""
        if not whole.newest:
            return
        places = [whole.roles.index(role) for role in self.roles]
        for reading in whole.queue or [whole.newest]:
            self._believe(replace(reading, values=[reading.values[place] for place in places]))
        self.period = whole.period
        if self.paces:
            self.queue.clear()  # they have been samples already

    def finish(self) -> None:
        """Decide on the doubted readings, as no more will come."""
        if self._doubted and self.newest:
            self._settle(self.newest, None)

    def _believe(self, reading: Reading) -> None:
        if self._motion:
            self._motion.follow(reading.time, reading.values, doubting=False)
        self._accept(reading)

    def _accept(self, reading: Reading) -> None:
        if self.newest and (step := reading.time - self.newest.time) > 0:
            usual = self.period or step
            self.period = usual + 0.1 * (min(step, 3 * usual) - usual)
        if len(self.queue) >= CAPACITY:
            self.queue.popleft()
            self._on_fault(self, "queue full", 1)
        self.queue.append(reading)
        self.newest = reading

    def _continues(self, newest: Reading, reading: Reading) -> bool:
        step = reading.time - newest.time
        if step <= 0 or (step > CLOCK_STEP and self._leaps_in_time(newest, reading)):
            return False
        return not self._motion or self._motion.follow(reading.time, reading.values, doubting=True)

    def _leaps_in_time(self, newest: Reading, reading: Reading) -> bool:
        expected = max(reading.received - newest.received, 3 * self.period)
        return abs(reading.time - newest.time) > expected + CLOCK_STEP

    def _doubt(self, newest: Reading, reading: Reading) -> None:
        doubted = self._doubted
        doubted.append(reading)
        if len(doubted) < _CONFIRMING:
            return
        first = doubted[-_CONFIRMING]
        if first.time == reading.time == doubted[-2].time:
            self._stand_still(newest, reading)
        elif (start := self._start_of_run(newest)) is not None:
            self._doubted = doubted[:start]
            self._settle(newest, None)
            self._follow(doubted[start:])
        if len(self._doubted) >= CAPACITY:
            self._settle(newest, None)

    def _start_of_run(self, newest: Reading) -> int | None:
        """Return where a believable new stream begins among the doubted readings, if one does."""
        doubted = self._doubted
        last = doubted[-1]
        start, longest = len(doubted) - 1, CLOCK_STEP + 3 * self.period
        while start and len(doubted) - start < _MAX_RUN:
            before = doubted[start - 1].time
            if before == newest.time or abs(doubted[start].time - before) > longest:
                break
            start -= 1
        count, time = len(doubted) - start, doubted[start].time
        lasting = count >= _MAX_RUN or last.time - time >= _CONFIRMING_SPAN
        in_time = 0 < time - newest.time <= CLOCK_STEP
        return start if count >= _CONFIRMING and (lasting or in_time) else None

    def _follow(self, run: list[Reading]) -> None:
        """Believe a run of doubted readings."""
        run.sort(key=lambda reading: reading.time)
        assert self.newest
        if run[0].time < self.newest.time and run[-1].time <= self.newest.time:
            self._on_fault(self, "time jumped back", 0)
            self._on_break(self, "time jumped back")
            self.newest = None
        for reading in run:
            if self.newest and reading.time <= self.newest.time:
                self._on_fault(self, "repeated stamp", 1)
            else:
                self._believe(reading)

    def _settle(self, newest: Reading, following: Reading | None) -> None:
        """Place or drop the doubted readings, now that the stream goes on without them."""
        doubted, self._doubted = self._doubted, []
        standing = len(doubted) >= _CONFIRMING - 1 and doubted[0].time == doubted[-1].time
        for reading in doubted:
            if reading.time == 0 != newest.time and reading.stamped:
                self._on_fault(self, "zero stamp", 1)
            elif standing and reading.stamped:
                self._on_fault(self, "frozen stamp", 1)
            elif self._leaps_in_time(newest, reading) or (following and self._is_stray(reading)):
                self._on_fault(self, "second publisher", 1)
            elif self.newest and reading.time > self.newest.time:
                self._place_ahead(reading, following)
            else:
                self._insert(reading)

    def _is_stray(self, reading: Reading) -> bool:
        return bool(self._motion and self._motion.is_stray(reading.time, reading.values))

    def _place_ahead(self, reading: Reading, following: Reading | None) -> None:
        if following and reading.time >= following.time:
            self._on_fault(self, "out of order", 1)
        else:
            self._accept(reading)

    def _insert(self, reading: Reading) -> None:
        """Put a late reading in its place, if that has not been passed on yet."""
        for depth, queued in enumerate(reversed(self.queue)):
            if queued.time == reading.time:
                self._on_fault(self, "repeated stamp", 1)
                return
            if queued.time < reading.time:
                self.queue.insert(len(self.queue) - depth, reading)
                self._on_fault(self, "out of order", 0)
                return
        assert self.newest
        self._on_fault(
            self, "repeated stamp" if reading.time == self.newest.time else "out of order", 1
        )

    def _stand_still(self, newest: Reading, reading: Reading) -> None:
        """Deal with a time that stands still: the robot is paused, or its stamps are broken."""
        waited = reading.received - self._doubted[0].received
        at_rest = reading.time != 0 and reading.values == self._doubted[-2].values
        if not reading.stamped or at_rest or (waited == 0 and len(self._doubted) >= _MAX_RUN):
            self._settle(newest, None)
        elif waited >= (_FROZEN_SPAN if self.period else _UNSET_SPAN):
            self._give_up_stamps(newest, reading.time)

    def _give_up_stamps(self, newest: Reading, stamp: float) -> None:
        frozen = [reading for reading in self._doubted if reading.time == stamp]
        self._doubted = [reading for reading in self._doubted if reading.time != stamp]
        self._settle(newest, None)
        self._frozen_at = stamp
        self._offset = newest.time - newest.received
        if self.period:
            self._on_break(self, "stamps stopped")
        for reading in frozen:
            self.add(reading)

    def _replace_stamp(self, reading: Reading) -> None:
        if reading.time == self._frozen_at:
            reading.time, reading.stamped = reading.received + self._offset, False
            self._on_fault(self, "timed on arrival", 0)
        else:
            self.finish()
            self._frozen_at = self.newest = None
            self._on_break(self, "stamps resumed")
