"""Remember enough of a run to draw it, in bounded memory however long it lasts."""

from collections.abc import Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from irl_ros.arrays import Array
from irl_ros.cli.report.tape import Tape
from irl_ros.learning.estimate import Estimate
from irl_ros.model.interface import Model

MAX_MOMENTS = 2000
MAX_BLOCKS = 12
BLOCK_SAMPLES = 1000

Item = TypeVar("Item")


class _Thinned(Generic[Item]):
    """Evenly spaced items of a sequence of any length, always with its first and its last."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._stride = 1
        self._count = 0
        self._numbered: list[tuple[int, Item]] = []

    def append(self, item: Item) -> None:
        if self._numbered and self._numbered[-1][0] % self._stride:
            self._numbered.pop()
        if len(self._numbered) == self._limit:
            self._stride *= 2
            self._numbered = self._numbered[::2]
        self._numbered.append((self._count, item))
        self._count += 1

    def __iter__(self) -> Iterator[Item]:
        return (item for _, item in self._numbered)


class Moment(NamedTuple):
    """What is kept of one estimate. The arrays follow `Model.unknowns`."""

    time: float
    status: str
    eta: float
    purges: int
    changes: int
    values: Array
    std: Array


class Trace:
    """Records the estimates of a run, and its samples: all on a tape, and a selection at hand."""

    def __init__(self, model: Model) -> None:
        self.unknowns = model.unknowns
        self.tape = Tape(len(model.signals.names))
        self._moments = _Thinned[Moment](MAX_MOMENTS)
        self._latest: Estimate | None = None
        self._blocks = _Thinned[list[Array]](MAX_BLOCKS)
        self._block: list[Array] = []
        self._room = 0
        self._origin: float | None = None

    def record(self, estimate: Estimate) -> None:
        """Note an estimate. Passing the same one again costs nothing."""
        if estimate is self._latest or estimate.status == "waiting":
            return
        self._latest = estimate
        values, std = (
            np.array([by_name.get(name, np.nan) for name in self.unknowns])
            for by_name in (estimate.estimates, estimate.std)
        )
        counts = estimate.purges, len(estimate.changes)
        self._moments.append(
            Moment(estimate.time, estimate.status, estimate.eta, *counts, values, std)
        )

    def keep(self, times: Array, values: Array, fresh: Array | None = None) -> None:
        """Take the next (N,) times and (N, signals) samples."""
        self.tape.add(times, values, fresh)
        rows = np.column_stack([times, values]).astype(float)
        rows = rows[np.isfinite(rows[:, 0])]
        while len(rows):
            if self._origin is None:
                self._origin, self._room = rows[0, 0], 0
            if not self._room:
                self._block, self._room = [], BLOCK_SAMPLES
                self._blocks.append(self._block)
            taken, rows = rows[: self._room].copy(), rows[self._room :]
            taken[:, 0] -= self._origin
            self._block.append(taken)
            self._room -= len(taken)

    def restart_time(self) -> None:
        """Count the model's `t` from the next sample, as the observer does for a new log."""
        self.tape.interrupt(restart_t=True)
        self._origin = None

    @property
    def moments(self) -> list[Moment]:
        """The recorded estimates, oldest first."""
        return list(self._moments)

    def stretches(self) -> list[tuple[Array, Array]]:
        """Return the kept samples as (t, values), split wherever time jumps."""
        parts = [part for block in self._blocks for part in block]
        if not parts:
            return []
        rows = np.concatenate(parts)
        steps = np.abs(np.diff(rows[:, 0]))
        usual = np.median(steps[steps > 0]) if steps.any() else 0.0
        pieces = np.split(rows, 1 + np.flatnonzero(steps > 20 * usual))
        return [(piece[:, 0], piece[:, 1:]) for piece in pieces]
