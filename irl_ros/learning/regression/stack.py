"""A history stack: a bounded store of items in order of time, thinned by priority sampling."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, group_sums

_RARE = 4.0  # times the mean leverage: twice the textbook's mark of an influential point


class Items(NamedTuple):
    """Some of a stack."""

    time: Array  # (K,)
    items: Array  # (K, width)
    suspect: Array  # (K,) bool

    @classmethod
    def every(cls, stride: int, time: Array, items: Array) -> "Items":
        """Return one item in each `stride`, with none suspect."""
        return cls(time[::stride], items[::stride], np.zeros(len(time[::stride]), dtype=bool))


def at_most(count: int, values: Array) -> Array:
    """Return up to `count` of the values, evenly spaced."""
    return values[:: -(-len(values) // count)]


class Stack:
    """Items with their times, a lot that each drew on arrival, and a mark of suspicion."""

    def __init__(self, width: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._parts = [np.empty((0, width + 3))]
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def table(self) -> Array:
        """All of it: a row holds the time, the lot, the mark and the item."""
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
        return self.table[:, 3:]

    @property
    def suspect(self) -> Array:
        """1 for each item that broke a law that others obeyed exactly, else 0. It may be set."""
        return self.table[:, 2]

    def add(self, time: Array, items: Array, suspect: Array | float = 0.0) -> None:
        """Store items that are no older than those stored."""
        part = np.empty((len(time), items.shape[1] + 3))
        part[:, 0], part[:, 1] = time, 1.0 - self._rng.random(len(time))
        part[:, 2], part[:, 3:] = suspect, items
        self._parts.append(part)
        self._count += len(time)

    def part(self, index: Array | slice) -> Items:
        """Return some of the items."""
        return Items(self.time[index], self.items[index], self.suspect[index] > 0)

    def keep(self, index: Array | slice) -> None:
        """Drop all but some items."""
        self.table = self.table[index].copy()

    def least_useful(self, leverage: Array, groups: Array, count: int) -> Array:
        """Return a mask of about `count` among the first items. A group stays or goes as one.

        The priority is max(leverage, rare) / lot. So ordinary items all have the same chance, and
        the stack remains a fair sample. Keeping the highest leverage outright would favour
        outliers, and the items that noise has pushed furthest.
        """
        _, first, labels = np.unique(groups, return_index=True, return_inverse=True)
        leverage = np.maximum(leverage, _RARE * leverage.mean())
        mean = group_sums(leverage, labels) / np.bincount(labels)
        priority = (mean / self.table[first, 1])[labels]
        return priority <= np.partition(priority, count - 1)[count - 1]
