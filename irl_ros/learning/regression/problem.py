"""What a regression must be told of the problem that it solves, and what it answers."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.learning.regression.prior import Combinations, Prior
from irl_ros.learning.regression.rows import Rows

LEAST_MISFIT = 0.0015  # relative: a smaller miss can come of quadrature, and calls for no cause
MOST_OUTLIERS = 0.25  # of the data, that a fit may reject: half the breakdown point
_MINOR = 0.1  # an unknown whose term is under this part of the leading one is measured against that


def size_of(values: Array, scale: Array) -> Array:
    """Return `Fit.size`."""
    return np.maximum(np.abs(values), _MINOR * scale)


class Fit(NamedTuple):
    """A solved regression of E equations in p unknowns."""

    values: Array  # (p,)
    covariance: Array  # (p, p): within the directions that the data determine
    systematic: Array  # (p, p): the part of it that comes of a misfit, and will not shrink
    scale: Array  # (p,): the value at which each unknown's term would be a leading one
    null_space: Array  # (p, k): directions that fit equally well, each as long as matters
    undetermined: Array  # (p,) bool
    residual: Array  # (E,): root mean square, of the inliers
    magnitude: Array  # (E,): that of each equation's largest term
    misfit: Array  # (E,): the residual beyond noise, over the magnitude
    unseen: float = np.inf  # the residual on blocks left out of the fit, over that on fitted ones
    outliers: float = 0.0  # the rejected part of the data
    condition: float = np.nan
    enough: bool = False  # whether there are data enough to judge the fit at all
    floor: float = 0.0  # the least magnitude that a miss is measured against
    excused: Array | bool = (
        False  # (p,): unknowns that a prior stands in for, or that are only a means
    )
    combinations: Combinations | None = None  # those of the prior, if there is one
    pruned: Array | bool = False  # (p,): candidates that were set to zero
    pressed: Array | bool = False  # (p,): unknowns whose best value lies clearly past a bound

    @classmethod
    def prior(cls, guess: Array) -> "Fit":
        """Return the fit to no data."""
        size, none = np.maximum(np.abs(guess), 1.0), np.zeros((len(guess), len(guess)))
        return cls(guess, none, none, size, np.diag(size), size > 0, *np.zeros((3, 0)))

    def open_along(self, directions: Array) -> "Fit":
        """Return the fit with more null directions, (p, k), of any length."""
        directions = divide(directions, np.abs(directions / self.size[:, None]).max(axis=0))
        return self._replace(
            null_space=np.hstack([self.null_space, directions]),
            undetermined=self.undetermined | directions.any(axis=1),
        )

    def corrected(self, shift: Array, covariance: Array) -> "Fit":
        """Return the fit with a known bias taken off, and the covariance of that correction."""
        return self._replace(values=self.values + shift, covariance=self.covariance + covariance)

    @property
    def size(self) -> Array:
        """What each unknown's error is measured against."""
        return size_of(self.values, self.scale)

    @property
    def relative(self) -> Array:
        """Each equation's residual, noise and all, over its magnitude."""
        return divide(self.residual, np.maximum(self.magnitude, self.floor))

    @property
    def noise(self) -> Array:
        """The part of that which is no misfit."""
        return np.sqrt((self.relative**2 - self.misfit**2).clip(min=0.0))

    @property
    def needed(self) -> Array:
        """Which unknowns the data must determine."""
        return ~np.broadcast_to(self.excused, self.values.shape)

    @property
    def std(self) -> Array:
        """The standard deviation of each unknown."""
        return self.covariance.diagonal().clip(min=0.0) ** 0.5


NOTHING_GIVEN = Fit.prior(np.zeros(0))


class Structure(NamedTuple):
    """What the present data show of a problem's equations."""

    dependent: Array  # (E,): the column that each equation explains by the others, or −1
    accuracy: float  # the relative error of rows made from exact data
    harmless: float  # a relative miss that is ordinary, however exact the other rows
    added_covariance: Array | float = 0.0  # (p, p): what comes of not knowing the equations
    weights: Array | None = None  # (K, E), up to 1: for rows that are known to be rougher
    normalised: tuple[int, ...] = ()  # equations whose known term cannot hold their scale
    turned: tuple[int, ...] = ()  # equations whose known term is not the one that they explain
    rival: Array | None = None  # (p,): values that 3 std must reach, or NaN
    excused: Array | bool = False  # see `Fit`
    commensurate: bool = False  # whether all equations are in the same units
    prior: Prior | None = None
    # Takes values to the (p, k) directions in which the rows fix them, but wrongly.
    unresolved: Callable[[Array], Array] | None = None
    # Takes values to the (p,) unknowns that are too large for any rows to have shown.
    absurd: Callable[[Array], Array] | None = None


class Problem(Protocol):
    """Turns stored items, (K, width), into rows. `given` are values that another fit supplies.

    An item's last entry is the number of samples that it stands for.
    """

    guess: Array  # (p,)
    limits: Array  # (2, p): the lowest and the highest values
    candidates: Array  # (p,) bool: the unknowns that are zero unless the data call for them
    width: int
    capacity: int  # items to keep
    overlap: float  # how many successive items share their noise
    linked: bool  # whether an item that fails one equation is wrong in all
    implied: Array  # (E,) bool: equations that hold wherever the others do, if the form is right
    newest_first: bool  # whether the stack must keep the newest items, and not a fair sample
    tolerance: float  # the misfit up to which the form counts as exact
    roughest: float  # and up to which it is still of use

    def locate(self, items: Array, given: Array, start: Array) -> Array:
        """Return the *point* at which to make rows, for the `given` values.

        For a linear problem that is just `given`. Any other adds the unknowns about which it is
        linearised: the best that it can find from `start`.
        """

    def groups(self, items: Array) -> Array:
        """Return a rising label for each item. Those with one label leave the stack together."""

    def rows(self, items: Array, point: Array) -> Rows:
        """Return the items' rows."""

    def structure(self, items: Array, rows: Rows, point: Array) -> Structure:
        """Describe the equations."""

    def sensitivity(self, items: Array, given: Fit, point: Array, values: Array) -> Array:
        """Return ∂residual/∂given, as (K, E, len(given))."""

    def magnitudes(self, items: Array, terms: Array) -> Array:
        """Return what each equation's residual is measured against, from (E, C) term sizes."""

    def scales(self, items: Array, point: Array, columns: Array, values: Array) -> Array:
        """Return the value at which each unknown's term would be a leading one."""

    def objection(self, fit: Fit, items: Array, point: Array) -> str | None:
        """Return why these values cannot be right, however well they fit, if they cannot."""
