"""The default method's history stack: a bounded store of items, in order of time."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.evidence import CLUSTER
from irl_ros.learning.default.rows import group_sums

_RARE = 4.0  # times the mean leverage


class Stack:
    """Items with their times, and a lot that each drew on arrival."""

    def __init__(self, width: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._parts = [np.empty((0, width + 2))]
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def table(self) -> Array:
        """All of it: a row holds the time, the lot and the item."""
        if len(self._parts) > 1:
            self._parts = [np.concatenate(self._parts)]
        return self._parts[0]

    @table.setter
    def table(self, table: Array) -> None:
        self._parts, self._count = [table], len(table)

    @property
    def time(self) -> Array:
        """The items' times."""
        return self.table[:, 0]

    @property
    def items(self) -> Array:
        """The items."""
        return self.table[:, 2:]

    def add(self, time: Array, items: Array) -> None:
        """Store items that are no older than those stored."""
        lots = 1.0 - self._rng.random((len(time), 1))
        self._parts.append(np.concatenate([time[:, None], lots, items], axis=1))
        self._count += len(time)

    def keep(self, index: Array | slice) -> None:
        """Drop all but some items."""
        self.table = self.table[index].copy()

    def least_useful(self, leverage: Array, count: int, by_cluster: bool) -> Array:
        """Return a mask of about `count` among the first items, whose leverage is given.

        Ordinary items all have the same chance to stay, so the stack remains a fair sample. An
        item's chance grows with its leverage only once that is rare. Keeping the highest outright
        would favour outliers, and the items that noise has pushed furthest.
        """
        time, lots = self.time[: len(leverage)], self.table[: len(leverage), 1]
        leverage = np.maximum(leverage, _RARE * leverage.mean())
        priority = leverage / lots
        if by_cluster:
            _, first, labels = np.unique(time // CLUSTER, return_index=True, return_inverse=True)
            priority = (group_sums(leverage, labels) / lots[first])[labels]
        return priority <= np.partition(priority, count - 1)[count - 1]
