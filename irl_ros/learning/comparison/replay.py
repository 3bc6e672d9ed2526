"""A `Sink` that cleans and cuts samples just as for learning, and learns nothing."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.preprocessing.batches import Batches
from irl_ros.learning.preprocessing.episodes import preparation_of
from irl_ros.learning.preprocessing.samples import Batch, Samples
from irl_ros.learning.run.batcher import Batcher
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Model


class Replay(ABC):
    """Spikes and gaps are judged within a batch, so batches are those that are learned from."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self._batcher = Batcher(len(model.signals.names), 0.0, None, self._take_batch)
        self._batches = Batches()
        self._preparation = preparation_of(model, settings, np.random.default_rng(settings.seed))
        self._starts: list[float] = []  # of the logs
        self._new_log = True

    def add(self, time: float, values: Sequence[float], fresh: bool = True) -> None:
        """Take one sample, as `Observer.add` does."""
        self._batcher.add(time, values, fresh)
        if self._new_log and self._batcher.pending:
            self._starts.append(self._batcher.clock)
            self._new_log = False

    def add_many(self, times: Array, values: Array, fresh: Array | None = None) -> None:
        """Take (N,) times and (N, k) values."""
        flags = [True] * len(times) if fresh is None else fresh.tolist()
        for sample in zip(times.tolist(), values.tolist(), flags, strict=True):
            self.add(*sample)

    def interrupt(self, reason: str, *, restart_t: bool = False) -> None:
        """Mark a break, which is never averaged across. `restart_t`: another log follows."""
        self._batcher.interrupt(reason, restart_t)
        self._new_log |= restart_t

    def count_dropped(self, reason: str, count: int = 1) -> None:  # noqa: B027
        """A dropped sample shows as a gap."""

    def finish(self) -> None:
        """Hand on the samples that were held back. It acts as a break."""
        self._take_batch(self._batcher.take(), last=True)

    @abstractmethod
    def _take(self, samples: Samples) -> None:
        """Take the next clean samples."""

    def _end_run(self) -> None:  # noqa: B027
        """Note a break."""

    def _take_batch(self, batch: Batch, last: bool) -> None:
        with np.errstate(all="ignore"):
            for part in self._batches.cut(batch, last, lambda: self._preparation.batch_size):
                for samples in self._preparation(*part):
                    self._take(samples)
            if last:
                self._end_run()
