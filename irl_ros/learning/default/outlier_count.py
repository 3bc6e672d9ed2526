"""Count rejected samples, though a later review may take a rejection back."""

import numpy as np

from irl_ros.arrays import Array


class OutlierCount:
    """Rejections of items that are still in the stack are open; the others are settled."""

    def __init__(self) -> None:
        self.settled = 0.0  # samples
        self._time, self._samples = np.zeros(0), np.zeros(0)

    @property
    def total(self) -> int:
        """How many samples stand rejected."""
        return round(self.settled + float(self._samples.sum()))

    def add(self, time: Array, samples: Array) -> None:
        """Note items as rejected for now, with how many samples each stands for."""
        self._time, self._samples = np.append(self._time, time), np.append(self._samples, samples)

    def reopen(self, start: float, end: float) -> None:
        """Take back the open rejections in a span of time, which is being judged again."""
        others = (self._time < start) | (self._time >= end)
        self._time, self._samples = self._time[others], self._samples[others]

    def settle(self) -> None:
        """Make the open rejections final."""
        self.settled += float(self._samples.sum())
        self.reopen(-np.inf, np.inf)
