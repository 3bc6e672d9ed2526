"""What a regression must know of the problem it solves: the dynamics', or the cost's."""

from typing import NamedTuple, Protocol

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.rows import Rows


class Fit(NamedTuple):
    """A solved regression with p unknowns."""

    values: Array  # (p,)
    covariance: Array  # (p, p): within the determined directions
    systematic: Array  # (p, p): the part of it that comes of a misfit, and will not shrink
    size: Array  # (p,): what each unknown's error is measured against
    loose: Array  # (p, k): directions that fit equally well, as long as changes a leading term
    undetermined: Array  # (p,) bool
    misfit: float  # the relative residual beyond noise, of the worst equation
    condition: float
    enough: bool  # whether there are data enough to judge the fit at all

    @classmethod
    def prior(cls, guess: Array) -> "Fit":
        """Return the fit to no data."""
        size, none = np.maximum(np.abs(guess), 1.0), np.zeros((len(guess), len(guess)))
        return cls(guess, none, none, size, np.diag(size), size > 0, 0.0, np.nan, False)

    @property
    def std(self) -> Array:
        """The standard deviation of each unknown."""
        return self.covariance.diagonal().clip(min=0.0) ** 0.5


NOTHING_GIVEN = Fit.prior(np.zeros(0))


class Shape(NamedTuple):
    """What the present data show of a problem's equations."""

    anchors: Array  # (E,): the column of each equation's own term, or −1
    accuracy: float  # the relative error of rows made from exact data
    harmless: float  # a relative miss that counts as ordinary, however exact the other rows


class Problem(Protocol):
    """Turns stored items, (K, width), into rows. `given` is θ for the cost, and empty for θ."""

    guess: Array  # (p,)
    width: int
    capacity: int  # items to keep
    overlap: float  # how many successive items share their noise
    linked: bool  # whether an item that fails one equation is wrong in all
    soft: Array  # (E,) bool: equations that must not outweigh the others

    def rows(self, items: Array, given: Array) -> Rows:
        """Return the items' rows."""

    def shape(self, items: Array, rows: Rows, given: Array) -> Shape:
        """Describe the equations."""

    def sensitivity(self, items: Array, given: Array, sizes: Array, values: Array) -> Array:
        """Return ∂residual/∂given as (K, E, len(given)). `sizes` are those of `given`."""

    def magnitudes(self, items: Array, terms: Array) -> Array:
        """Return what each equation's residual is measured against, from (E, C) term sizes."""

    def scales(self, items: Array, given: Array, columns: Array, values: Array) -> Array:
        """Return the value at which each unknown's term would be a leading one."""

    def pins(self, items: Array, shape: Shape, columns: Array) -> dict[int, float]:
        """Return the unknowns that must be positive, and a value for each that the data leave."""

    def samples(self, items: Array) -> Array:
        """Return how many samples each item stands for."""


def enough(problem: Problem, items: float) -> bool:
    """Tell whether so many items leave rows to spare, without which residuals tell nothing."""
    return bool(items / problem.overlap * (~problem.soft).sum() >= len(problem.guess) + 4)
