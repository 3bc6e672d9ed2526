"""Where samples go."""

from collections.abc import Sequence
from typing import Protocol

from irl_ros.arrays import Array


class Sink(Protocol):
    """What takes the samples: an `Observer`, or something in front of one.

    Values are in the order of ``model.signals.names``. A sample is not *fresh* if its command is
    held over from an earlier state: it then teaches the dynamics, but not the cost.
    """

    def add(self, time: float, values: Sequence[float], fresh: bool = True) -> None:
        """Take one sample."""

    def add_many(self, times: Array, values: Array, fresh: Array | None = None) -> None:
        """Take (N,) times and (N, k) values."""

    def interrupt(self, reason: str, *, restart_t: bool = False) -> None:
        """Mark a break that must not be integrated across. `restart_t`: a plan has ended."""

    def count_dropped(self, reason: str, count: int = 1) -> None:
        """Count samples that were dropped on the way."""
