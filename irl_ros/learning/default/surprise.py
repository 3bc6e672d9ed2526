"""Notice when new data stop agreeing with what was learned."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.review import Review
from irl_ros.learning.default.rows import Rows, group_sums, rms
from irl_ros.learning.default.screen import OUTLIER, Screen, fit_screen

_ORDINARY = 3.0  # a batch that misses by more typical misses than this adds to the suspicion
_MEMORY = 50  # batches over which the typical miss is taken
_PATIENCE = 1.0  # s of agreeing data that clear any suspicion
_UNEXPLAINED = 2.0  # typical misses
_GROUP = 0.16  # s over which residuals are averaged


class Surprise:
    """A cumulative-sum test on the median residual of each batch."""

    def __init__(self) -> None:
        self.since: float | None = None  # when the present suspicion began
        self.duration = 0.0  # seconds of data since then, or since the last trial
        self._level = 0.0
        self._typical: Array | float = 1.0  # the mean square of a batch's median score
        self._batches = 0

    def update(self, time: Array, scores: Array, span: float) -> None:
        """Take the (K, S) scores of a batch that covers `span` seconds."""
        # The median, so that scattered outliers raise no suspicion.
        square = np.sort(scores, axis=0)[len(scores) // 2].clip(-10 * OUTLIER, 10 * OUTLIER) ** 2
        typical = np.maximum(self._typical, 1.0 / len(scores))
        miss = float((square / typical).max(initial=0.0)) ** 0.5
        self._level += (min(miss, 3 * _ORDINARY) - _ORDINARY) * min(span, _PATIENCE / 4)
        self._level = min(self._level, 2 * _PATIENCE)
        if self._level <= 0:
            self.clear()
            self._batches = min(self._batches + 1, _MEMORY)
            self._typical += (square - self._typical) / (self._batches + 1)
        elif self.since is None:
            self.since = float(time[np.abs(scores).max(axis=1).clip(max=OUTLIER).argmax()])
        else:
            self.duration += span

    def clear(self) -> None:
        """Drop the suspicion."""
        self.since, self.duration, self._level = None, 0.0, 0.0

    def one_law_fits(self, review: Review, time: Array, rows: Rows, old: Array) -> bool:
        """Tell whether one regression explains the `old` items and the others alike.

        Then the new ones only show a part of the same behaviour that had not been seen.
        """
        usable = rows.finite()
        inliers = (np.abs(review.screen.scores(rows).own) < OUTLIER).all(axis=1)
        parts = [usable & old & inliers, usable & ~old]
        if not all(part.any() for part in parts):
            return True
        even = [rows.measured[part] / np.sqrt(part.sum()) for part in parts]

        def law(measured: Array) -> Screen:
            found = fit_screen(measured, review.shape, robust=False)
            return found._replace(absolute=review.screen.absolute, relative=review.screen.relative)

        joint_law = law(np.concatenate(even))
        for part in parts:
            some = rows.part(part)
            together, alone = joint_law.scores(some), law(some.measured).scores(some)
            joint, twins = together.own * together.notable, together.twins * together.notable
            # The sensors may be noisier than was thought. Twins alone would take a fast probe for
            # noise, and the part's own fit alone would take a misfit for it.
            noise = np.minimum(rms(twins), 2 * rms(alone.own * alone.notable))
            misses = (joint / np.maximum(noise, 1.0)).clip(-OUTLIER, OUTLIER)
            labels = time[part] // _GROUP
            counts = group_sums(np.ones((len(misses), 1)), labels)
            typical = np.maximum(self._typical, 1.0 / counts)
            if (rms(group_sums(misses, labels) / counts / np.sqrt(typical)) > _UNEXPLAINED).any():
                return False
        return True
