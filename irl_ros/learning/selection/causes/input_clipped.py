"""A drive that clips a command, which the log holds as it was asked for."""

from collections.abc import Iterator

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.evidence import Cause
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.rival import LITTLE, Amendment, Rival, refined

_STARTS = (0.3, 0.5, 0.75)  # of the largest command: a limit above that has no slope
_WITHIN = 0.25  # of the time, at least. With less it is a square wave, which dry friction mimics


class InputClipped(Amendment):
    """See `Amendment`."""

    leaves = LITTLE

    def __init__(self, index: int, limit: float) -> None:
        self.index, self.limit = index, limit

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        """Try a few limits on each input, and fit the best of them if it helps."""
        sizes = np.abs(np.nan_to_num(rival.motion.steps.u))
        starts = [(i, share * top) for i, top in enumerate(sizes.max(axis=0)) for share in _STARTS]
        misses = [np.log(rival.amended(cls(*start)).quick_miss()).sum() for start in starts]
        if misses and min(misses) < np.log(rival.quick_miss()).sum():
            index, limit = starts[int(np.argmin(misses))]
            found = refined(
                lambda at: rival.amended(cls(index, limit * np.exp(at[0]))), np.zeros(1), 1.0
            )
            if (sizes[:, index] < limit * np.exp(found.parameters[0])).mean() > _WITHIN:
                yield found.rival

    def inputs(self, motion: Motion, u: Array) -> Array:
        limits = np.where(np.arange(u.shape[1]) == self.index, self.limit, np.inf)
        return u.clip(-limits, limits)

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        name, limit = rival.model.inputs[self.index], f"{self.limit:.4g}"
        cure.pass_through_drive(name, f"max(min({{0}}, {limit}), -{limit})")
        text = f"The drive clips {name} at ±{limit}, and the log holds what was asked for."
        yield Cause("input_clipped", name, text, cure.take())
