"""Efforts that leave out the weight of the URDF's own links; or that hold it, against the model."""

from collections.abc import Iterator

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.evidence import Cause
from irl_ros.learning.selection.causes.gravity_direction import gravity_of
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.rival import Amendment, Rival


class GravityCompensated(Amendment):
    """See `Amendment`."""

    unknowns = 0.5  # a choice between two

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        """Take the other reading of the efforts."""
        if rival.model.arm and not rival.get(cls):
            yield rival.amended(cls())

    def rows(self, rival: Rival, rows: Array) -> Array:
        assert rival.model.arm is not None
        rows[..., -1] += _weight(rival) * (1 if rival.model.arm.compensated else -1)
        return rows

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        assert rival.model.arm is not None
        sizes, left_out = rms(_weight(rival)), not rival.model.arm.compensated
        cure.set("gravity_compensated", left_out)
        text = (
            f"The efforts {'leave out' if left_out else 'do hold'} the weight of the URDF's "
            f"links, which is {sizes.max():.3g} RMS at {rival.model.states[sizes.argmax()]}."
        )
        yield Cause("gravity_compensated", None, text, cure.take())


def _weight(rival: Rival) -> Array:
    return np.tensordot(gravity_of(rival), rival.motion.weight[..., -1], 1)
