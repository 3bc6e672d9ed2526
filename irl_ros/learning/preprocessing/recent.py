"""The latest samples of motion: what settings are chosen on, and rivals are tried on."""

import copy
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from irl_ros.learning.preprocessing import velocity
from irl_ros.learning.preprocessing.samples import Samples, joined

_SPAN = 60.0  # τ: ten swings
SEARCHED = 3000  # samples that are searched, so that a coarse log shows enough
_KEPT = (8000, 32_000)  # at least, to learn a short log again; at most, some megabytes


class Recent:
    """Keeps `Samples` as they come, and gives them back as whole runs."""

    def __init__(self, positions: Mapping[int, int]) -> None:
        self.total = 0  # samples since the last `keep_from`, kept or not
        self.count = 0  # those that are kept
        self._parts: deque[Samples] = deque()
        self._positions, self._broken = positions, True

    def __deepcopy__(self, memo: dict[int, Any]) -> "Recent":
        twin = copy.copy(self)
        twin._parts = self._parts.copy()  # No part is ever changed.
        return twin

    def add(self, samples: Samples) -> None:
        """Keep samples, and drop the oldest if there are too many."""
        self._parts.append(samples._replace(continues=samples.continues and not self._broken))
        self.count, self.total = self.count + len(samples.time), self.total + len(samples.time)
        self._broken = False
        most = np.clip(np.nan_to_num(_SPAN * samples.scale / samples.step), *_KEPT)
        while self.count - len(self._parts[0].time) > most:
            self.count -= len(self._parts.popleft().time)

    def skip(self) -> None:
        """Note that the next samples do not follow the last."""
        self._broken = True

    def keep_from(self, time: float) -> None:
        """Forget the samples before a time."""
        later = (part.part(part.time >= time) for part in self._parts if part.time[-1] >= time)
        self._parts = deque(later)
        self.total = self.count = sum(len(part.time) for part in self._parts)

    def latest(self) -> list[Samples]:
        """Return the runs in which to look for a fault, which may have begun of late."""
        last = self._parts[-1]
        counts = np.cumsum([len(part.time) for part in reversed(self._parts)])
        older = int(counts.searchsorted(max(_SPAN * last.scale / last.step, SEARCHED)))
        return self.runs(self._parts[max(len(counts) - 1 - older, 0)].time[0])

    def runs(self, since: float = -np.inf) -> list[Samples]:
        """Return each unbroken run as one, with all its velocities taken as the latest are."""
        runs: list[list[Samples]] = []
        for part in self._parts:
            if part.time[-1] >= since:
                if not (runs and part.continues):
                    runs.append([])
                runs[-1].append(part)
        return [self._as_latest(joined(run)) for run in runs]

    def _as_latest(self, run: Samples) -> Samples:
        latest = self._parts[-1]
        run = run._replace(scale=latest.scale, continues=False)
        states = tuple({*run.estimated, *latest.smoothed})
        if not latest.reach or len(run.time) <= 2 * latest.reach + 1:
            return run
        x, noise = (
            velocity.from_positions(run.time, part, self._positions, states, latest.reach)
            for part in (run.x, run.x_noise)
        )
        return run._replace(smooth_x=x, smooth_noise=noise, smoothed=latest.smoothed)
