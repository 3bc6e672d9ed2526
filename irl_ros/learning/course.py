"""Where an agent has been heading: one goal after another, each the goal of a *leg*."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import SAFE_TO_SQUARE, Array

_TOLD = 3.0  # times an aim's size: with a wider std, its goal could be anywhere


class Legs(NamedTuple):
    """L legs, oldest first, with G aims each."""

    start: Array  # (L,): the time of the first item
    aims: Array  # (L, G)
    covariance: Array  # (L, G, G), were the weights exact
    added: Array  # (L, G): the variance that the weights add

    @classmethod
    def none(cls, count: int) -> "Legs":
        """Return no legs, for so many aims."""
        return cls(
            np.zeros(0), np.zeros((0, count)), np.zeros((0, count, count)), np.zeros((0, count))
        )

    @property
    def std(self) -> Array:
        """The (L, G) std of the aims."""
        return np.asarray(np.sqrt(np.einsum("lgg->lg", self.covariance) + self.added))

    def at(self, time: Array) -> Array:
        """Return the leg of each time. The first leg reaches back for ever."""
        return np.maximum(self.start.searchsorted(time, "right") - 1, 0)

    def part(self, index: Array | slice) -> "Legs":
        """Return a copy of some legs."""
        return Legs(*(np.array(column[index]) for column in self))

    def last(self) -> "Legs":
        """Return the last leg alone, as if it had lasted for ever."""
        return self.part(slice(-1, None))._replace(start=np.array([-SAFE_TO_SQUARE]))

    def split(self, time: float) -> "Legs":
        """Return them with a new leg from a time on, as yet with the goal of the one before."""
        before = int(self.at(np.array(time)))
        legs = self.part(np.insert(np.arange(len(self.start)), before, before))
        legs.start[before + 1] = time
        return legs


class Usual(NamedTuple):
    """How the agent's policy misses, over all that it was fitted to."""

    unit: Array  # (E,): the root mean square, less that of outliers
    inflation: float  # how many successive items count as one


class Course(NamedTuple):
    """All that is needed to follow the agent further, beside θ and W."""

    legs: Legs
    usual: Usual
    size: Array  # (G,): how far each aim must move to move its goal by the motion's spread
    covariance: Array  # of the weights
    pushes: Array  # (m,): the usual miss of each hidden input, if it were constant for a while
    exact: bool = False  # the agent fits so closely that a large miss is an outlier

    def told(self, legs: Legs) -> Array:
        """Return which of some legs' aims the data have determined."""
        return np.asarray(legs.std < _TOLD * self.size)
