"""Turn stamps as robots send them into one clock that only runs forward."""

import math
from collections import Counter

import numpy as np

from irl_ros.arrays import Array

JUMP_BACK = 0.5  # s: a longer step back is a new start, not a late message
LATE_IN_A_ROW = 10  # so many late stamps in a row are a new start too
LONGEST_GAP = 1e6  # s: longer gaps are cut short, so one wild stamp costs the clock no precision
_RESTART_STEP = 1e-3  # s: what the clock advances by over a new start


class Timeline:
    """Refuses repeated and late stamps, and carries the clock over a jump back."""

    def __init__(self, dropped: Counter[str], breaks: Counter[str], clock: float = 0.0) -> None:
        self.clock = clock  # seconds since the first sample
        self.restarted = False  # whether time jumped at the latest accepted stamp
        self._dropped = dropped
        self._breaks = breaks
        self._stamp: float | None = None
        self._origin = (0.0, 0.0)  # a stamp, and the clock at that stamp
        self._late = 0
        self._running = clock > 0

    def accept(self, stamp: float) -> bool:
        """Advance `clock` to a stamp, or count the reason why not and return False."""
        if not math.isfinite(stamp):
            return self._refuse("not finite")
        self.restarted = False
        if self._stamp is None:
            self._start(stamp)
        elif stamp == self._stamp:
            return self._refuse("repeated stamp")
        elif stamp < self._stamp:
            self._late += 1
            if self._stamp - stamp <= JUMP_BACK and self._late < LATE_IN_A_ROW:
                return self._refuse("out of order")
            self._breaks["time jumped back"] += 1
            self._start(stamp)
        elif stamp - self._stamp > LONGEST_GAP:
            self._breaks["gap"] += 1
            self._start(stamp)
        else:
            clock = self._origin[1] + (stamp - self._origin[0])
            if clock <= self.clock:
                return self._refuse("repeated stamp")
            self.clock = clock
        self._stamp, self._late = stamp, 0
        return True

    def accept_all(self, stamps: Array) -> Array | None:
        """Return the clock at each stamp, if all run on from the last; else change nothing."""
        if self._stamp is None or not len(stamps):
            return None
        clock = self._origin[1] + (stamps - self._origin[0])
        steps = np.diff(clock, prepend=self.clock)
        if not ((steps > 0) & (steps < LONGEST_GAP / 2)).all():
            return None
        self.clock, self._stamp = float(clock[-1]), float(stamps[-1])
        self.restarted, self._late = False, 0
        return clock

    def forget_stamp(self) -> None:
        """Take the next stamp as a new start, whatever it is."""
        self._stamp = None

    def _start(self, stamp: float) -> None:
        self.clock += _RESTART_STEP * self._running
        self._origin = (stamp, self.clock)
        self._running = self.restarted = True

    def _refuse(self, reason: str) -> bool:
        self._dropped[reason] += 1
        return False
