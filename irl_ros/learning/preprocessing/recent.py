"""The latest samples of motion, for trying other explanations on."""

import copy
from collections import deque
from typing import Any, Generic, TypeVar

import numpy as np

from irl_ros.learning.preprocessing.samples import Batch, Samples

Part = TypeVar("Part", Batch, Samples)

_SECONDS = 30.0  # several swings of most robots
_SAMPLES = (3000, 30_000)  # at least, so that a slow log shows enough, and at most: some megabytes


class Recent(Generic[Part]):
    """Keeps `Samples`, or raw batches, as they come, and gives them back as whole runs."""

    def __init__(self) -> None:
        self.total = 0.0  # seconds of samples since the last `keep`, kept or not
        self.span = 0.0  # and of those that are kept
        self._parts: deque[tuple[Part, float, bool]] = deque()  # with its span, and if it continues
        self._count, self._broken = 0, True

    def __deepcopy__(self, memo: dict[int, Any]) -> "Recent[Part]":
        twin = copy.copy(self)
        twin._parts = self._parts.copy()  # No part is ever changed.
        return twin

    def add(self, part: Part, span: float) -> None:
        """Keep samples that cover `span` seconds."""
        self._parts.append((part, span, not self._broken))
        self.span, self._count = self.span + span, self._count + len(part.time)
        self.total, self._broken = self.total + span, False
        while len(self._parts) > 1 and self._count > _SAMPLES[self.span <= _SECONDS]:
            self._drop_oldest()

    def skip(self) -> None:
        """Note that the next samples do not follow the last."""
        self._broken = True

    def keep(self, seconds: float) -> None:
        """Forget all but the latest samples."""
        while self._parts and self.span > seconds:
            self._drop_oldest()
        self.total = self.span

    def runs(self, seconds: float = np.inf) -> list[Part]:
        """Return each unbroken run of the latest `seconds` as one."""
        runs: list[list[Part]] = []
        left = self.span
        for part, span, continues in self._parts:
            left -= span
            if left < seconds:
                if not (runs and continues):
                    runs.append([])
                runs[-1].append(part)
        return [joined(run) for run in runs]

    def _drop_oldest(self) -> None:
        oldest, span, _ = self._parts.popleft()
        self.span, self._count = max(self.span - span, 0.0), self._count - len(oldest.time)


def joined(parts: list[Part]) -> Part:
    """Return successive parts as one, which begins a run."""
    last = parts[-1]._asdict()
    changes: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name, value in last.items()
        if isinstance(value, np.ndarray)
    }
    changes |= {"continues": False} if "continues" in last else {}
    return parts[-1]._replace(**changes)
