"""Recognise a controller that runs more slowly than its signals are sampled."""

import numpy as np

from irl_ros.arrays import Array

_KEPT = 0.9  # of the counts, from one batch to the next


class HeldInputs:
    """Such an input changes and then repeats. Only its first sample answers the state beside it."""

    def __init__(self) -> None:
        self._changes = self._holds = 0.0

    def fresh(self, intended: Array) -> Array:
        """Return which of (N, m) consecutive inputs may be new. A repeat alone is no proof."""
        changed = np.append(True, (intended[1:] != intended[:-1]).any(axis=1))
        self._changes = _KEPT * self._changes + np.count_nonzero(changed[1:-1])
        self._holds = _KEPT * self._holds + np.count_nonzero(changed[1:-1] & ~changed[2:])
        return changed | (self._holds < max(0.7 * self._changes, 2.0))
