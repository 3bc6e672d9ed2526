"""A base that leans, or is mounted on a wall or a ceiling. The torques are linear in gravity."""

from collections.abc import Iterator

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.evidence import Cause
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.rival import Amendment, Rival, refined

_AXES = np.vstack([np.eye(3), -np.eye(3)])
_UNSEEN = 1e-6  # of the strongest direction's torque: the joints' axes lie along such a one


class GravityDirection(Amendment):
    """See `Amendment`."""

    def __init__(self, gravity: Array, unknowns: float) -> None:
        self.gravity, self.unknowns = gravity, unknowns

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        """Point gravity along each axis, and then wherever fits best."""
        arm = rival.model.arm
        if arm is None or not (size := float(np.linalg.norm(arm.gravity))):
            return

        def toward(direction: Array, unknowns: float) -> Rival:
            return rival.amended(cls(size * direction, unknowns))

        starts = [gravity_of(rival) / size, *_AXES]
        start = min(starts, key=lambda axis: np.log(toward(axis, 1).quick_miss()).sum())
        if not np.allclose(size * start, arm.gravity):
            yield toward(start, 1 if np.abs(start).max() == 1 else 2)
        point = np.append(rival.fit.values[: len(rival.motion.guess)], [1.0, 0.0])
        pulls = (rival.motion.weight @ point).reshape(3, -1)
        strengths, axes = np.linalg.eigh(pulls @ pulls.T)
        seen = axes[:, strengths > _UNSEEN**2 * strengths.max()]
        if seen.size and rms(pulls.ravel()):
            found = seen @ refined(lambda at: toward(seen @ at, 2), start @ seen, 1.0).parameters
            count, square = seen.shape[1], float(found @ found)
            yield toward(found / (square**0.5 or 1.0), max(count - 1, 1))
            if count < 3 and square < 1:  # The rest may lie where no joint feels it.
                unseen = axes[:, 0] * (-1 if start @ axes[:, 0] < 0 else 1)
                yield toward(found + (1 - square) ** 0.5 * unseen, count + 1)

    def rows(self, rival: Rival, rows: Array) -> Array:
        arm, count = rival.model.arm, len(rival.motion.guess)
        assert arm is not None
        change = np.tensordot(self.gravity - arm.gravity, rival.motion.weight, 1)
        rows[..., :count] += change[..., :count]
        rows[..., -1] += change[..., -2] - arm.compensated * change[..., -1]
        return rows

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        assert rival.model.arm is not None
        stated = rival.model.arm.gravity
        angle = np.degrees(np.arccos(np.clip(self.gravity @ stated / (stated @ stated), -1, 1)))
        cure.set("gravity", [round(part, 4) + 0.0 for part in self.gravity.tolist()])
        text = (
            f"Gravity points {angle:.3g}° away from where the model has it, as if the base leant "
            "or were mounted another way."
        )
        if 0 in rival.logged.periodic:
            first = rival.model.states[0]
            text += f" An encoder that is off its zero at {first} would look the same."
        yield Cause("gravity_direction", None, text, cure.take())


def gravity_of(rival: Rival) -> Array:
    """Return the gravity that a rival of an arm has."""
    assert rival.model.arm is not None
    return (rival.get(GravityDirection) or rival.model.arm).gravity
