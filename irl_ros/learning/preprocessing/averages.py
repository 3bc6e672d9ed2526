"""Averages under Hann windows, over a table that holds one run or several in a row."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array

HOPS = 4  # to a window: Hann windows that overlap so add up to a constant
OVERLAP = 2.1  # Σ of the squared correlations between such a window and its neighbours
_MOST_GATHERED = 500_000  # entries that are copied at once: past that a loop is as quick


class Averages(NamedTuple):
    """Windows that lie each within one run."""

    starts: Array  # (W,) rows of the table
    kernel: Array

    @classmethod
    def over(cls, counts: Sequence[int], length: int, hops: int = HOPS) -> "Averages":
        """Return the windows of `length` rows, `hops` to a window, for runs of these sizes."""
        ends, hop = np.cumsum([0, *counts]), max(length // hops, 1)
        starts = [np.arange(a, b - length + 1, hop) for a, b in pairwise(ends)]
        kernel = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
        return cls(np.concatenate([np.zeros(0, dtype=int), *starts]), kernel / kernel.sum())

    def only(self, which: Array) -> "Averages":
        """Return some of the windows."""
        return self._replace(starts=self.starts[which])

    def __call__(self, table: Array) -> Array:
        """Return the (W, …) averages of a (K, …) table."""
        flat, length = table.reshape(len(table), int(np.prod(table.shape[1:]))), len(self.kernel)
        if len(self.starts) * length * flat.shape[1] > _MOST_GATHERED:
            sums = np.array([self.kernel @ flat[at : at + length] for at in self.starts.tolist()])
        else:
            sums = self.kernel @ flat[self.starts[:, None] + np.arange(length)]
        return sums.reshape(len(self.starts), *table.shape[1:])
