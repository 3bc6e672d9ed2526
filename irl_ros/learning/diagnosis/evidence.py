"""The latest motion as it was logged, and what has been learned from it."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.methods.interface import Belief
from irl_ros.learning.preprocessing.episodes import preparation_of
from irl_ros.learning.preprocessing.preparation import LARGEST
from irl_ros.learning.preprocessing.recent import joined
from irl_ros.learning.preprocessing.samples import Batch, Samples
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Model, Signals

_BATCH = 1.5  # s that are prepared together: each batch learns the noise for the next
_FEWEST = 8  # samples in a run that can show anything


class Reading(NamedTuple):
    """One run's states, with nothing cleaned or filled in."""

    time: Array  # (N,)
    x: Array  # (N, n)


@dataclasses.dataclass(frozen=True)
class Evidence:
    """`factors` multiply the states as they are read. NaN takes a velocity from its position."""

    model: Model
    settings: Settings
    belief: Belief
    runs: Sequence[Batch]
    factors: Array

    @property
    def theta(self) -> Array:
        """θ̂."""
        return self.belief.values[: len(self.model.dynamics.unknowns)]

    def rescaled(self, factors: Array) -> "Evidence":
        """Return the evidence with its states multiplied by more factors."""
        return dataclasses.replace(self, factors=self.factors * factors)

    def readings(self) -> list[Reading]:
        """Return the states of each run."""
        signals = _Rescaled(self.model.signals, self.factors)
        return [
            Reading(run.time, signals.states(run.t, _finite(run.values)))
            for run in self.runs
            if len(run.time) >= _FEWEST
        ]

    def samples(self) -> list[Samples]:
        """Return the unbroken runs, cleaned as for learning."""
        signals: Any = _Rescaled(self.model.signals, self.factors)
        model = dataclasses.replace(self.model, signals=signals)
        preparation = preparation_of(
            model, self.settings, np.random.default_rng(self.settings.seed)
        )
        runs: list[list[Samples]] = []
        for batch, last in self._batches():
            for samples in preparation(batch, last):
                if not (runs and samples.continues):
                    runs.append([])
                runs[-1].append(samples)
        return [joined(run) for run in runs]

    def _batches(self) -> Iterator[tuple[Batch, bool]]:
        for run in self.runs:
            count = int(min(np.ptp(run.time) / _BATCH, len(run.time) / _FEWEST)) + 1
            parts = zip(*(np.array_split(column, count) for column in run), strict=True)
            yield from ((Batch(*part), k == count - 1) for k, part in enumerate(parts))


class _Rescaled:
    """`Signals` whose states are multiplied by factors."""

    def __init__(self, signals: Signals, factors: Array) -> None:
        self._signals, self._factors = signals, factors

    def __getattr__(self, name: str) -> Any:
        return getattr(self._signals, name)

    def states(self, t: Array, values: Array) -> Array:
        return self._signals.states(t, values) * self._factors


def _finite(values: Array) -> Array:
    return np.where(np.abs(values) < LARGEST, values, np.nan)
