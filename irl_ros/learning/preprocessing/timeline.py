"""Turn stamps as robots send them into one clock that only runs forward."""

import math
from collections import Counter

import numpy as np

from irl_ros.arrays import Array

JUMP_BACK = 100  # usual steps: a longer step back is a new start, as no queue is so deep
LATE_IN_A_ROW = 10  # so many late stamps in a row are a new start too
_LONGEST_STEPS = 1e8  # usual steps: a longer gap is cut short, so that the clock keeps its digits
LONGEST_GAP = 1e12  # s: the same limit, until there is a usual step
_RESTART_STEP = 1e-3  # of a step: what the clock advances by over a new start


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
        self._step = 0.0  # the usual one: it follows a longer step only by doubling
        self._running = clock > 0
        self._known = False  # whether a second stamp has come, so that the first was no stray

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
            far = self._stamp - stamp > JUMP_BACK * self._step or stamp <= self._origin[0]
            if not (far and self._known) and self._late < LATE_IN_A_ROW:
                return self._refuse("out of order")
            self._breaks["time jumped back"] += 1
            self._start(stamp)
        elif stamp - self._stamp > self._longest_gap():
            self._breaks["gap"] += 1
            self._start(stamp)
        else:
            clock = self._origin[1] + (stamp - self._origin[0])
            if clock <= self.clock:
                return self._refuse("repeated stamp")
            step, self.clock = clock - self.clock, clock
            self._step = min(step, 2 * self._step) or step
        self._known = self._known or self._stamp is not None
        self._stamp, self._late = stamp, 0
        return True

    def accept_all(self, stamps: Array) -> Array | None:
        """Return the clock at each stamp, if all run on from the last; else change nothing."""
        if self._stamp is None or not len(stamps):
            return None
        clock = self._origin[1] + (stamps - self._origin[0])
        steps = np.diff(clock, prepend=self.clock)
        longest = min(self._longest_gap(), _LONGEST_STEPS * steps.min())
        if not ((steps > 0) & (steps < longest)).all():
            return None
        self._step = float(min(steps[-1], 2 * steps[-2:][0]))
        self.clock, self._stamp = float(clock[-1]), float(stamps[-1])
        self.restarted, self._late, self._known = False, 0, True
        return clock

    def forget_stamp(self) -> None:
        """Take the next stamp as a new start, whatever it is."""
        self._stamp = None

    def _longest_gap(self) -> float:
        return _LONGEST_STEPS * self._step or LONGEST_GAP

    def _start(self, stamp: float) -> None:
        if self._running:
            least = math.nextafter(self.clock, math.inf)
            self.clock = max(self.clock + _RESTART_STEP * self._step, least)
        self._origin = (stamp, self.clock)
        self._running = self.restarted = True

    def _refuse(self, reason: str) -> bool:
        self._dropped[reason] += 1
        return False
