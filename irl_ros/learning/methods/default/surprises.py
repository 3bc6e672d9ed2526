"""Spells in which the agent left its learned policy, and came back.

An item is wild if it misses by `OUTLIER` times the usual. A spell is a run of wild items. It ends
once tame ones have lasted for a quarter of its own length, so that it outlasts a moment in which
another hand happens to agree with the policy.
"""

from collections import deque

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.estimate import Surprise
from irl_ros.learning.regression.robust import OUTLIER

MOST = 100  # that are listed
_FEWEST = 3  # wild items, or samples under one far wilder command: noise gives no such run
_QUIET = 0.25  # of a spell's length


class Surprises:
    """Takes the scores of successive items."""

    def __init__(self) -> None:
        self.spells: deque[Surprise] = deque(maxlen=MOST)
        self.latest = np.nan  # the last score
        self.until = -np.inf  # the time of the last item
        self._open: list[float] = []  # the start, the end, the wild items and the largest score

    def add(self, time: Array, scores: Array, step: float, scale: float) -> None:
        """`scores` are (K,) misses over the usual one. `step` is the samples', and `scale` is τ."""
        wild = scores > OUTLIER
        for now, score in (
            zip(time.tolist(), scores.tolist(), strict=True) if self._open or wild.any() else ()
        ):
            if self._open and self.latest > OUTLIER:  # A wild command holds until the next.
                self._open[1] = min(now, self._open[1] + scale)
            if self._open and (score <= OUTLIER or now > self._open[1] + scale):
                start, end, count, largest = self._open
                if now - end >= min(max(_QUIET * (end - start), (_FEWEST - 1.5) * step), scale):
                    held = largest > 2 * OUTLIER and end - start > (_FEWEST - 0.5) * step
                    if count >= _FEWEST or held:
                        self.spells.append(Surprise(start, end - start))
                    self._open = []
            if score > OUTLIER:
                start, _, count, largest = self._open or (now, now, 0.0, 0.0)
                self._open = [start, now, count + 1, max(largest, score)]
            self.latest = score
        self.latest, self.until = float(scores[-1]), float(time[-1])

    def forget_from(self, time: float) -> None:
        """Drop the spells that begin after a time, to judge those items again."""
        if self._open and self._open[0] >= time:
            self._open = []
        while self.spells and self.spells[-1].time >= time:
            self.spells.pop()
        self.until = min(time, self.until)

    def changed(self, time: float) -> None:
        """Note that the behaviour since a time has proved to be a change, and so no surprise."""
        self._open = []
        while self.spells and sum(self.spells[-1]) > time:
            self.spells.pop()
        self.until = time
