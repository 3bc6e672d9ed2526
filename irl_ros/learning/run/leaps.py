"""Learn from a recording in a few long leaps, wherever nothing happens in it.

Live, samples are learned from in small batches, so that a change is seen at once. NumPy costs by
the call, so that is slow. A recording is first tried in long pieces. If anything then shows that
would have called for a decision on the way, the leap is taken back, and made in small batches.
"""

from collections.abc import Sequence

from irl_ros.learning.preprocessing.batches import Batches
from irl_ros.learning.preprocessing.samples import Answer, Batch
from irl_ros.learning.run.learner import Learner, Watch

_LONGEST = 16_384  # samples to a leap: past that, the calls cost nothing beside the work
_SHORTEST = 1000  # fewer are learned from about as quickly in small batches
_MOST_SKIPPED = 16  # leaps that are not tried, after several in a row were taken back


class Leaps:
    """Stands in front of a learner, and holds samples back until they fill a leap."""

    def __init__(self, learner: Learner) -> None:
        self.watch: Watch | None = None  # sees the estimates on the way, which a copy then makes
        self._learner, self._batches = learner, Batches()
        self._skipping = self._failures = 0

    def learn(self, batch: Batch, answers: Sequence[Answer], last: bool, thorough: bool) -> None:
        """See `Learner.learn`."""
        for part, ends in self._batches.cut(batch, last, lambda: _LONGEST):
            if not self._leapt(part, ends, thorough and ends):
                self._learner.learn(part, (), ends, thorough and ends, self.watch)
        if answers:
            self._learner.learn(Batch(*(column[:0] for column in batch)), answers, False, thorough)

    def _leapt(self, batch: Batch, last: bool, thorough: bool) -> bool:
        self._skipping -= 1
        if len(batch.time) < _SHORTEST or self._skipping >= 0:
            return False
        twin = self._learner.copy() if self.watch else None
        stands = self._learner.leap(batch, last, thorough)
        if stands and twin:
            twin.learn(batch, (), False, False, self.watch)
        self._failures = 0 if stands else self._failures + 1
        self._skipping = min(2**self._failures // 2 - 1, _MOST_SKIPPED)
        return stands
