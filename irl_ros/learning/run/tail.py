"""The latest raw samples, from which the present is told."""

from collections import deque

from irl_ros.learning.preprocessing.samples import Batch, joined

_SPAN = 5.0  # τ: more than the learner lags by, and than a hidden state is fitted over
_SAMPLES = (64, 4000)  # at least, and at most


class Tail:
    """Keeps the batches since the last break. After one, it keeps them until more come."""

    def __init__(self) -> None:
        self._batches: deque[Batch] = deque()
        self._count, self._ended = 0, False

    def add(self, batch: Batch, last: bool, scale: float) -> None:
        """`last`: a break follows. `scale` is τ in seconds."""
        if len(batch.time):
            if self._ended:
                self._batches, self._count, self._ended = deque(), 0, False
            self._batches.append(batch)
            self._count += len(batch.time)
            while (rest := self._count - len((first := self._batches[0]).time)) >= _SAMPLES[0] and (
                rest >= _SAMPLES[1] or first.time[-1] < batch.time[-1] - _SPAN * scale
            ):
                self._count = rest
                self._batches.popleft()
        self._ended |= last

    def joined(self, pending: Batch, scale: float) -> Batch:
        """Return the tail, and then the samples that are yet to be handed over."""
        both = joined([*([] if self._ended and len(pending.time) else self._batches), pending])
        first = int(both.time.searchsorted(both.time.max(initial=0.0) - _SPAN * scale))
        count = min(max(len(both.time) - first, _SAMPLES[0]), _SAMPLES[1])
        return Batch(*(column[-count:] for column in both))
