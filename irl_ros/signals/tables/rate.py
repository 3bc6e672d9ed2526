"""Time a table's rows by `--rate`, in place of any clock of its own."""

import numpy as np

from irl_ros.arrays import Array

_USUAL = 0.99  # quantile of the forward steps: the longest usual one, even if stamps come in bursts
_BREAK = 3  # such steps: jitter and a lost row stay under that, and a pause or a new run does not


class RateClock:
    """Counts rows. The table's own times, however poor, still show where a run ends."""

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._count = -1.0  # of the latest row
        self._latest = np.nan  # the table's own time there
        self._longest = 0.0

    def times(self, counted: Array, own: Array | None) -> Array:
        """Return the rows' times. A row that is not `counted` has that of the row before it."""
        steps, restarts = counted.astype(float), np.zeros(len(counted), bool)
        if own is not None and len(timed := np.flatnonzero(counted & np.isfinite(own))):
            with np.errstate(over="ignore", invalid="ignore"):
                jumps = np.diff(own[timed], prepend=self._latest)
            self._latest = own[timed[-1]]
            if not self._longest and len(forward := np.sort(jumps[jumps > 0])):
                self._longest = _BREAK * float(forward[int(_USUAL * (len(forward) - 1))])
            if self._longest:
                restarts[timed] = np.abs(jumps) > self._longest
        counts = np.cumsum(steps)
        # Time starts again after a break, which the observer does not integrate across.
        counts -= np.maximum.accumulate(np.where(restarts, counts, -self._count))
        self._count = counts[-1] if len(counts) else self._count
        return np.maximum(counts, 0.0) / self._rate
