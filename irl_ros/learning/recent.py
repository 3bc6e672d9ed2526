"""The latest samples of motion, for trying other explanations on."""

from collections import deque

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.samples import Samples

_SECONDS, _SAMPLES = 30.0, 12_000  # at most: several swings of any robot, in a few megabytes


class Recent:
    """Keeps `Samples` as they come, and gives them back as whole runs."""

    def __init__(self) -> None:
        self.total = 0.0  # seconds of samples since the last `clear`, kept or not
        self._parts: deque[tuple[Samples, float]] = deque()
        self._span, self._count, self._broken = 0.0, 0, True

    def add(self, samples: Samples, span: float) -> None:
        """Keep samples that cover `span` seconds."""
        self._parts.append((samples._replace(continues=False) if self._broken else samples, span))
        self._span, self._count = self._span + span, self._count + len(samples.time)
        self.total, self._broken = self.total + span, False
        while len(self._parts) > 1 and (self._span > _SECONDS or self._count > _SAMPLES):
            oldest, its_span = self._parts.popleft()
            self._span, self._count = self._span - its_span, self._count - len(oldest.time)

    def skip(self) -> None:
        """Note that samples were left out."""
        self._broken = True

    def clear(self) -> None:
        """Forget all samples."""
        self._parts.clear()
        self.total, self._span, self._count, self._broken = 0.0, 0.0, 0, True

    def runs(self) -> list[Samples]:
        """Return each unbroken run as one `Samples`."""
        runs: list[list[Samples]] = []
        for samples, _ in self._parts:
            if not (runs and samples.continues):
                runs.append([])
            runs[-1].append(samples)
        return [_joined(run) for run in runs]


def _joined(parts: list[Samples]) -> Samples:
    def column(name: str) -> Array:
        return np.concatenate([getattr(part, name) for part in parts])

    last = parts[-1]._asdict()
    arrays = {name: column(name) for name, value in last.items() if isinstance(value, np.ndarray)}
    return Samples(**(last | arrays | {"continues": False}))
