"""A cumulative-sum (CUSUM) test, to notice when new data stop agreeing with what was learned.

With m the median score of a batch, in units of its usual size:

    S ← max(0, S + m − 3)

The alarm lasts from when S leaves zero until it is back.
"""

import numpy as np

from irl_ros.arrays import SAFE_TO_SQUARE, Array, even_parts
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.regression.robust import OUTLIER

_MEMORY = 50  # batches over which the usual size is taken: it is then known to 10%
_BRIDGE = 2.0  # a Brownian bridge passes it once in 1500 times
_CEILING = 12.0  # of S: six batches of ordinary data, at m = 1, end any alarm


class Cusum:
    """Watches the scores of successive batches."""

    def __init__(self) -> None:
        self.since: float | None = None  # the label of the item at which the alarm began
        self.usual: Array | float = 1.0  # the mean square of a batch's median score
        self.peak = 0.0  # the largest S, which its owner may set back
        self._sum = 0.0
        self._batches = 0

    def update(self, time: Array, scores: Array, count: int) -> None:
        """Take the (K, S) scores of `count` batches, with a label for each item."""
        if np.shape(self.usual) != scores.shape[1:]:  # Other equations have come into play.
            self.usual, self._batches = np.ones(scores.shape[1]), 0
        count = min(count, len(time))
        parts = even_parts(len(time), count)
        size = parts.shape[1]
        # The median, so that scattered outliers raise no alarm.
        ordered = np.sort(scores[parts].clip(-SAFE_TO_SQUARE, SAFE_TO_SQUARE), axis=1)
        squares = (ordered[:, (size - 1) // 2] + ordered[:, size // 2]) ** 2 / 4
        misses = (squares / np.maximum(self.usual, 1.0 / size)).max(axis=1, initial=0.0) ** 0.5
        for part, square, miss in zip(parts, squares, misses.tolist(), strict=True):
            step = min(miss, 3 * SIGNIFICANT) - SIGNIFICANT
            self._sum = min(self._sum + step, _CEILING)
            self.peak = max(self.peak, self._sum)
            if self._sum <= 0:
                self.clear()
                self._batches = min(self._batches + 1, _MEMORY)
                self.usual += (square - self.usual) / (self._batches + 1)
            elif self.since is None:
                first = np.abs(scores[part]).max(axis=1).clip(max=OUTLIER).argmax()
                self.since = float(time[part[first]])

    def relearn(self) -> None:
        """Measure the usual size afresh."""
        self.usual = 1.0

    def clear(self) -> None:
        """End the alarm."""
        self.since, self._sum = None, 0.0


def wanders(pulls: Array, overlap: float, least: Array) -> bool:
    """Tell whether unknowns vary along K items, from the (K, p) pull of each item on them.

    If they do not, the pulls' running sum is a Brownian bridge (Nyblom's test). A step in an
    unknown half way gives a quarter of itself, and one under the (p,) `least` is of no account.
    """
    sums = np.abs(np.cumsum(pulls - pulls.mean(axis=0), axis=0)).max(axis=0)
    chance = _BRIDGE * np.sqrt(overlap * (pulls**2).sum(axis=0))
    return bool((sums > np.maximum(chance, least / 4)).any())
