"""A sink in front of the observer that keeps what the report and the history need."""

from collections.abc import Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.cli.report import Trace
from irl_ros.learning.run.observer import Observer

_STRIDE = 16  # samples between looks at the estimate


class Tracing:
    """Passes samples on to an observer, and notes them and its estimates in a trace."""

    def __init__(self, observer: Observer, trace: Trace, keep_samples: bool) -> None:
        self._observer = observer
        self._trace = trace
        observer.watch_leaps(trace.record)
        self._keep_samples = keep_samples
        self._unkept: list[tuple[float, ...]] = []

    def add(self, time: float, values: Sequence[float], fresh: bool = True) -> None:
        """Take one sample."""
        self._observer.add(time, values, fresh)
        self._unkept.append((time, fresh, *values))
        if len(self._unkept) == _STRIDE:
            self.catch_up()

    def add_many(self, times: Array, values: Array, fresh: Array | None = None) -> None:
        """Take (N,) times and (N, k) values."""
        flags = [True] * len(times) if fresh is None else fresh.tolist()
        for sample in zip(times.tolist(), values.tolist(), flags, strict=True):
            self.add(*sample)

    def interrupt(self, reason: str, *, restart_t: bool = False) -> None:
        """Mark a break."""
        self.catch_up()
        if restart_t:
            self._trace.restart_time()
        else:
            self._trace.tape.interrupt(restart_t=False)
        self._observer.interrupt(reason, restart_t=restart_t)

    def count_dropped(self, reason: str, count: int = 1) -> None:
        """Count samples that were dropped on the way."""
        self._observer.count_dropped(reason, count)

    def catch_up(self) -> None:
        """Bring the trace up to date. Call this at the end of each log."""
        if self._unkept and self._keep_samples:
            rows = np.array(self._unkept)
            self._trace.keep(rows[:, 0], rows[:, 2:], rows[:, 1])
        self._unkept = []
        self._trace.record(self._observer.estimate)
