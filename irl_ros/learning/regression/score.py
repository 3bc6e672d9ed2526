"""The one judge: how rival explanations of the same data are scored, and when one has won.

Each block of rows is predicted from a fit to the other blocks, so no rival gains by having more
unknowns. Each miss is a part of what its equation has to explain, as that rival leaves it, so none
gains by shrinking the equation. With m the mean square of that relative miss in a block,

    loss(block) = Σ_equations log(m + floor²)

One rival *beats* another if its loss is lower, block after block: a paired t-test. It has *earned*
its place if it also takes most of the misfit away.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from irl_ros.arrays import Array, divide, group_sums
from irl_ros.learning.regression import student
from irl_ros.learning.regression.covariance import BLOCKS
from irl_ros.learning.regression.misfit import NOISE_ERROR

FEWEST_BLOCKS = 4  # fewer leave a t-test no degrees of freedom to speak of
MOST = 0.5  # of a miss, that an explanation may leave: three quarters of its square are then gone
_CLEAR = 2.0  # std of the gain, which one more unknown gives if it is 4 of its own std from zero
_ALIKE = 1.1  # the ratio of two misses under which they are the same, however steady it is
_WINDOW = 4  # successive rows that share their data, as averages under a Hann window do
_WILD = 0.02  # of the rows: the worst so many are clipped, so that a stray bump decides nothing

Rival = TypeVar("Rival")


class Score(NamedTuple):
    """How well one explanation predicts blocks that it was not fitted to."""

    losses: Array  # (B, E): NaN where a block has no row that counts
    missed: Array  # (E,): the root mean square of the relative miss, with the floor

    @classmethod
    def of(cls, miss: Array, floor: Array | float, counted: Array | None = None) -> "Score":
        """Score the (K, E) relative misses of rows that were held out."""
        counted = np.ones(miss.shape, dtype=bool) if counted is None else counted
        square, labels = counted * miss**2, blocks(len(miss))
        square = np.minimum(square, np.quantile(square, 1 - _WILD, axis=0))
        means = divide(group_sums(square, labels), group_sums(1.0 * counted, labels), np.nan)
        overall = divide(square.sum(axis=0), counted.sum(axis=0))
        return cls(np.log(means + floor**2), np.sqrt(overall + floor**2))

    @property
    def loss(self) -> float:
        """One number to sort rivals by."""
        return float(np.log(self.missed).sum())

    def beats(self, other: "Score", noise: Array | float = 0.0) -> bool:
        """Tell whether it is clearly the better. The relative miss that is `noise` is no misfit."""
        count = min(len(self.losses), len(other.losses))
        gains = np.nansum(other.losses[:count] - self.losses[:count], axis=1)
        overall = np.log(other._misfit(noise) / self._misfit(noise)).sum()
        if count < FEWEST_BLOCKS or not overall > np.log(_ALIKE):
            return False
        return bool(gains.mean() > _CLEAR * gains.std(ddof=1) / np.sqrt(count))

    def mends(
        self, other: "Score", useful: float = np.inf, noise: Array | float = 0.0, left: float = MOST
    ) -> bool:
        """Tell whether it takes most of the misfit from an equation that another misses worst.

        It may leave only so much of that misfit, and no more than is `useful`.
        """
        now, before = self._misfit(noise), other._misfit(noise)
        worst = before >= MOST * before.max()
        return bool((worst & (now < np.minimum(left * before, useful))).any())

    def earns(
        self, other: "Score", useful: float = np.inf, noise: Array | float = 0.0, left: float = MOST
    ) -> bool:
        """Tell whether it both `mends` and `beats` another."""
        return self.mends(other, useful, noise, left) and self.beats(other, noise)

    def can_be_mended(self, noise: Array) -> bool:
        """Tell whether it leaves so much beside the noise that any rival could take most of it."""
        return bool((MOST * self._misfit(noise) > NOISE_ERROR * noise).any())

    def _misfit(self, noise: Array | float) -> Array:
        return np.sqrt(np.maximum(self.missed**2 - noise**2, (NOISE_ERROR * self.missed) ** 2))


def blocks(count: int) -> Array:
    """Return the block of each of so many successive rows. None is shorter than a window."""
    return np.arange(count) * min(max(count // _WINDOW, 1), BLOCKS) // count


def of_fit(rows: Array, fitted: student.Fitted, unit: Array, setup: student.Setup) -> Score:
    """Score a linear fit of (K, E, C) rows, whose equations have to explain (E,) `unit`."""
    miss = student.held_out(rows, fitted, blocks(len(rows)))
    return Score.of(miss / unit, setup.floor / unit, None if setup.say is None else setup.say > 0)


def alike(rivals: Sequence[Rival], score: Callable[[Rival], Score]) -> list[Rival]:
    """Return the best rival, and then those that it does not beat."""
    ranked = sorted(rivals, key=lambda rival: score(rival).loss)
    return [rival for rival in ranked if not score(ranked[0]).beats(score(rival))]
