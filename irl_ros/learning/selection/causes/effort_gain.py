"""An arm's effort that is off by a factor, as a motor's current is."""

from collections.abc import Iterator

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.evidence import Cause
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.rival import Amendment, Rival, refined
from irl_ros.learning.wording import listing


class EffortGain(Amendment):
    """See `Amendment`. Each factor is fitted by its logarithm, so that none can shrink to zero."""

    def __init__(self, logarithms: Array) -> None:
        self.factors, self.unknowns = np.exp(logarithms), int(np.count_nonzero(logarithms))

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        """Free the gain of the joints that miss most; and all gains, and keep the significant."""
        arm = rival.model.arm
        if arm is None or "gain" in arm.identified:
            return
        missed, each = rival.score.missed[list(arm.actuated)], np.eye(len(arm.actuated))
        for free in (*each[np.argsort(-missed)[:2], :, None], each):
            found = refined(lambda at, free=free: rival.amended(cls(free @ at)), 0 * free[0], 1.0)  # type: ignore[misc]
            clear = np.abs(found.parameters) > SIGNIFICANT * np.sqrt(found.covariance.diagonal())
            if clear.any():
                yield rival.amended(cls(free @ (found.parameters * clear)))

    def inputs(self, motion: Motion, u: Array) -> Array:
        return u * self.factors

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        assert rival.model.arm is not None
        joints = [rival.model.dynamics.equations[joint] for joint in rival.model.arm.actuated]
        order = np.argsort(-np.abs(np.log(self.factors)))[: int(self.unknowns)]
        places = listing([f"{self.factors[index]:.3g} at {joints[index]}" for index in order])
        cure.set("identify", [*cure.listed("identify"), "gain"])
        text = f"The model lacks a gain on the effort, of {places}."
        yield Cause("missing_term", joints[order[0]], text, cure.take())
