"""Spread samples that arrive unevenly over the timer's ticks, so that each tick has one."""

from collections import deque
from collections.abc import Sequence

from irl_ros.arrays import Array
from irl_ros.learning.preprocessing.samples import Sample
from irl_ros.learning.run.observer import Observer

RESERVE = 4  # ticks' worth of samples that may wait: enough for a driver that sends them in fours


class Collector:
    """A `Sink` that only keeps its samples."""

    def __init__(self) -> None:
        self.samples: deque[Sample] = deque()

    def add(self, time: float, values: Sequence[float], fresh: bool = True) -> None:
        """Keep a sample."""
        self.samples.append(Sample(time, values, fresh))

    def add_many(self, times: Array, values: Array, fresh: Array | None = None) -> None:
        """Keep (N,) times and (N, k) values."""
        flags = [True] * len(times) if fresh is None else fresh.tolist()
        self.samples.extend(map(Sample, times.tolist(), values.tolist(), flags))

    def interrupt(self, reason: str, *, restart_t: bool = False) -> None:
        """A break shows in the times."""

    def count_dropped(self, reason: str, count: int = 1) -> None:
        """Only samples are kept."""


class Metering(Collector):
    """A jitter buffer in front of an observer. It changes when that learns, but never what."""

    def __init__(self, observer: Observer) -> None:
        super().__init__()
        self._observer = observer
        self._reserve = RESERVE * observer.settings.Ts

    def interrupt(self, reason: str, *, restart_t: bool = False) -> None:
        """Mark a break, after the samples that wait."""
        self.drain()
        self._observer.interrupt(reason, restart_t=restart_t)

    def count_dropped(self, reason: str, count: int = 1) -> None:
        """Count samples that were dropped on the way."""
        self._observer.count_dropped(reason, count)

    def tick(self) -> None:
        """Pass samples on until the observer has stepped, and no more than the reserve waits."""
        waiting, before = self.samples, self._observer.belief
        while waiting and (
            self._observer.belief is before
            or abs(waiting[-1].time - waiting[0].time) >= self._reserve
        ):
            self._observer.add(*waiting.popleft())

    def drain(self) -> None:
        """Pass on all that wait."""
        while self.samples:
            self._observer.add(*self.samples.popleft())
