"""Averages under Hann windows, over a table that holds several runs one after another."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.dynamics.windows import HOPS, hann


class Averages(NamedTuple):
    """Windows that lie each within one run."""

    starts: Array  # (W,) rows of the table
    kernel: Array

    @classmethod
    def over(cls, counts: Sequence[int], length: int, hops: int = HOPS) -> "Averages":
        """Return the windows of `length` rows, `hops` to a window, for runs of these sizes."""
        ends, hop = np.cumsum([0, *counts]), max(length // hops, 1)
        starts = [np.arange(a, b - length + 1, hop) for a, b in pairwise(ends)]
        kernel = hann(length)
        return cls(np.concatenate([np.zeros(0, dtype=int), *starts]), kernel / kernel.sum())

    def only(self, which: Array) -> "Averages":
        """Return some of the windows."""
        return self._replace(starts=self.starts[which])

    def __call__(self, table: Array) -> Array:
        """Return the (W, …) averages of a (K, …) table."""
        flat = table.reshape(len(table), int(np.prod(table.shape[1:])))
        sums = self.kernel @ flat[self.starts[:, None] + np.arange(len(self.kernel))]
        return sums.reshape(len(self.starts), *table.shape[1:])
