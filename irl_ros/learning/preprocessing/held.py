"""Recognise a controller that runs more slowly than its signals are sampled."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.preprocessing.samples import USUAL_BATCH

_KEPT = 0.9  # of the counts, from one batch to the next
_MOSTLY = 0.7  # of changes are followed by a repeat: all of them, but for jitter between clocks
_LEAST_HOLDS = 2.0  # one may be chance


class HeldInputs:
    """Such an input changes and then repeats. Only its first sample answers the state beside it."""

    def __init__(self, wary: bool = False) -> None:
        """`wary`: take the input as held at first, since samples come only a few at a time."""
        self._changes = self._holds = 2 * _LEAST_HOLDS * wary

    def fresh(self, intended: Array) -> Array:
        """Return which of a batch's (N, m) inputs may be new. A repeat alone is no proof."""
        changed = np.append(True, (intended[1:] != intended[:-1]).any(axis=1))
        changes, holds = changed[1:-1], changed[1:-1] & ~changed[2:]
        return changed | self._keeps_pace(_KEPT, int(changes.sum()), int(holds.sum()))

    def fresh_among(self, intended: Array, new: slice) -> Array:
        """Do the same for a few `new` inputs, given with the one before and the one after."""
        changed = [True, *(intended[1:] != intended[:-1]).any(axis=1).tolist()]
        after_change = [changed[k + 1] for k in range(1, len(changed) - 1) if changed[k]]
        kept = _KEPT ** ((new.stop - new.start) / USUAL_BATCH)
        keeps_pace = self._keeps_pace(kept, len(after_change), after_change.count(False))
        return np.array([one or keeps_pace for one in changed[new]])

    def _keeps_pace(self, kept: float, changes: float, holds: float) -> bool:
        """Add to the fading counts, and tell whether the controller runs at every sample."""
        self._changes = kept * self._changes + changes
        self._holds = kept * self._holds + holds
        return bool(self._holds < max(_MOSTLY * self._changes, _LEAST_HOLDS))
