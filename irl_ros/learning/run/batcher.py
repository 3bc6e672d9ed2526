"""Check the stamps of samples, and hand the samples over a few at a time."""

import copy
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.methods.paper.steps import STEPS_A_BATCH, step_limit
from irl_ros.learning.preprocessing.samples import Batch
from irl_ros.learning.preprocessing.timeline import Timeline

_MOST = 4000  # samples that wait for a step to end, which bounds the memory at any rate
_PACKET = 16  # samples that are handed over together: no batch is smaller


Submit = Callable[[Batch, bool], None]  # takes a batch, and whether a break follows it


class Batcher:
    """Submits `_PACKET` samples at a time, or else `STEPS_A_BATCH` of a given `step`.

    In the second case something is submitted at every step: the batch, or one with no sample.
    """

    def __init__(self, width: int, clock: float, step: float | None, submit: Submit) -> None:
        self.dropped: Counter[str] = Counter()
        self.breaks: Counter[str] = Counter()
        self.pending: list[tuple[float, ...]] = []
        self._width, self._step, self._submit = width, step, submit
        self._timeline = Timeline(self.dropped, self.breaks, clock)
        self._steps = step_limit(step or 0.0)
        self._step_count = 0
        self.nothing = self._batch([])
        self._t_origin: float | None = None

    def add(self, time: float, values: Sequence[float], fresh: bool) -> None:
        """Take one sample, and submit any batch that it completes."""
        timeline = self._timeline
        if not timeline.accept(time):
            return
        clock = timeline.clock
        if timeline.restarted:
            self._submit(self.take(), True)
        if self._t_origin is None:
            self._t_origin = clock
        self.pending.append((clock, clock - self._t_origin, fresh, *values))
        if self._step and self._steps.admit(clock, self._step):
            self._step_count += 1
            self._submit(self.nothing if self._step_count % STEPS_A_BATCH else self.take(), False)
        elif len(self.pending) >= (_MOST if self._step else _PACKET):
            self._submit(self.take(), False)

    def add_many(self, times: Array, values: Array, fresh: Array) -> None:
        """Do as `add` does for each sample, but at once where their stamps are in order."""
        samples = zip(times.tolist(), values, fresh, strict=True)
        if len(times):
            self.add(*next(samples))
        in_order = not self._step and self._t_origin is not None
        clock = self._timeline.accept_all(times[1:]) if in_order else None
        if clock is None:
            for time, row, flag in samples:
                self.add(time, row.tolist(), flag)
            return
        latest = np.column_stack([clock, clock - self._t_origin, fresh[1:], values[1:]])
        table = np.vstack([np.reshape(self.pending, (-1, latest.shape[1])), latest])
        whole = len(table) // _PACKET * _PACKET
        self.pending = list(map(tuple, table[whole:].tolist()))
        if whole:
            self._submit(self._batch(table[:whole]), False)

    def interrupt(self, reason: str, restart_t: bool) -> None:
        """End the batch with a break. `restart_t`: the model's `t` starts again at 0."""
        self._submit(self.take(), True)
        self.breaks[reason] += 1
        self._timeline.forget_stamp()
        if restart_t:
            self._t_origin = None

    @property
    def clock(self) -> float:
        """The observer's time at the latest sample."""
        return self._timeline.clock

    def peek(self) -> Batch:
        """Return the pending samples, and leave them so."""
        return self._batch(self.pending)

    def take(self) -> Batch:
        """Remove the pending samples, and return them."""
        rows, self.pending = self.pending, []
        return self._batch(rows)

    def fork(self, submit: Submit) -> "Batcher":
        """Return a copy that goes on by itself, and submits elsewhere."""
        twin = copy.copy(self)
        twin.dropped, twin.breaks, twin._timeline, twin._steps = copy.deepcopy(
            (self.dropped, self.breaks, self._timeline, self._steps)
        )
        twin.pending, twin._submit = self.pending.copy(), submit
        return twin

    def _batch(self, rows: list[tuple[float, ...]] | Array) -> Batch:
        table = np.asarray(rows, dtype=float).reshape(-1, 3 + self._width)
        return Batch(table[:, 0], table[:, 1], table[:, 2] != 0, table[:, 3:])
