"""Check the stamps of samples, and group the samples into batches by those stamps alone."""

import copy
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.preprocessing.samples import Batch
from irl_ros.learning.preprocessing.timeline import Timeline
from irl_ros.learning.run.rate_limit import RateLimit

BATCH_SPAN = 0.16  # s of samples that are learned from together
PLAN_SPAN = 2.0  # the same for plans, which come all at once: minutes of one fit the worker's queue
BATCH_SIZES = (8, 4000)  # the fewest and the most samples in a batch
_JITTER = 0.99  # of a step: short of 1, so that no stamp of a regular stream lies on the edge

# NumPy's cost is mostly for each call, so the samples of a few steps are prepared together.
STEPS_A_BATCH = 4

Submit = Callable[[Batch, bool], None]  # takes a batch, and whether a break follows it


def step_limit(step: float) -> RateLimit:
    """Return what picks one stamp for each `step` seconds, or all if they are no closer."""
    return RateLimit(_JITTER * step)


class Batcher:
    """A batch covers its `span`, or else `STEPS_A_BATCH` of a given `step`.

    In the second case something is submitted at every step: the batch, or one with no sample.
    """

    def __init__(self, width: int, clock: float, step: float | None, submit: Submit) -> None:
        self.dropped: Counter[str] = Counter()
        self.breaks: Counter[str] = Counter()
        self.span = BATCH_SPAN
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
        clock, count = timeline.clock, len(self.pending)
        if timeline.restarted:
            self._submit(self.take(), True)
        elif count >= BATCH_SIZES[1] or (
            count >= BATCH_SIZES[0] and not self._step and clock - self.pending[0][0] >= self.span
        ):
            self._submit(self.take(), False)
        if self._t_origin is None:
            self._t_origin = clock
        self.pending.append((clock, clock - self._t_origin, fresh, *values))
        if self._step and self._steps.admit(clock, self._step):
            self._step_count += 1
            self._submit(self.nothing if self._step_count % STEPS_A_BATCH else self.take(), False)

    def add_many(self, times: Array, values: Array, fresh: Array) -> None:
        """Do as `add` does for each sample, but at once where their stamps are in order."""
        samples = zip(times.tolist(), values, fresh, strict=True)
        if len(times):
            self.add(*next(samples))
        in_order = self.pending and not self._step and self._t_origin is not None
        clock = self._timeline.accept_all(times[1:]) if in_order else None
        if clock is None:
            for time, row, flag in samples:
                self.add(time, row.tolist(), flag)
            return
        latest = np.column_stack([clock, clock - self._t_origin, fresh[1:], values[1:]])
        table, (fewest, most), start = np.vstack([self.pending, latest]), BATCH_SIZES, 0
        clock = np.ascontiguousarray(table[:, 0])
        while True:
            spans = clock[start + fewest : start + most] - clock[start]
            end = start + fewest + int(spans.searchsorted(self.span))
            if end >= len(table):
                break
            self._submit(self._batch(table[start:end]), False)
            start = end
        self.pending = list(map(tuple, table[start:].tolist()))

    def interrupt(self, reason: str, restart_t: bool) -> None:
        """End the batch with a break. `restart_t`: the model's `t` starts again at 0."""
        self._submit(self.take(), True)
        self.breaks[reason] += 1
        self._timeline.forget_stamp()
        if restart_t:
            self._t_origin = None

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
