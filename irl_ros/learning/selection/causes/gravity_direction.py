"""A base that leans, or is mounted on a wall or a ceiling. The torques are linear in gravity."""

from collections.abc import Iterator

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.diagnosis.bench import Bench, refined
from irl_ros.learning.estimate import Finding
from irl_ros.learning.selection.cure import Cure

_AXES = np.vstack([np.eye(3), -np.eye(3)])
_NUDGE = 1e-4
_UNSEEN = 1e-6  # of the strongest direction's torque: the joints' axes lie along such a one


def tries(bench: Bench) -> Iterator[Bench]:
    """Point gravity along each axis, and then wherever fits best."""
    arm = bench.motion.model.arm
    if arm is None or not (size := float(np.linalg.norm(arm.gravity))):
        return

    def toward(direction: Array, unknowns: float) -> Bench:
        return bench.amended("gravity_direction", unknowns, gravity=size * direction)

    starts = [bench.gravity / size, *_AXES]
    start = min(starts, key=lambda axis: np.log(toward(axis, 1).roughly(bench)).sum())
    if not np.allclose(size * start, arm.gravity):
        yield toward(start, 1 if np.abs(start).max() == 1 else 2)
    point = np.append(bench.fit.values[: bench.motion.rows.shape[2] - 1], [1.0, 0.0])
    pulls = (bench.motion.weight @ point).reshape(3, -1)
    strengths, axes = np.linalg.eigh(pulls @ pulls.T)
    seen = axes[:, strengths > _UNSEEN**2 * strengths.max()]
    if seen.size and rms(pulls.ravel()):
        found = seen @ refined(lambda at: toward(seen @ at, 2), start @ seen, _NUDGE).parameters
        count, square = seen.shape[1], float(found @ found)
        yield toward(found / (square**0.5 or 1.0), max(count - 1, 1))
        if count < 3 and square < 1:  # The rest may lie where no joint feels it.
            unseen = axes[:, 0] * (-1 if start @ axes[:, 0] < 0 else 1)
            yield toward(found + (1 - square) ** 0.5 * unseen, count + 1)


def findings(bench: Bench, cure: Cure) -> Iterator[Finding]:
    """See `OfDynamics`."""
    arm = bench.motion.model.arm
    assert arm is not None
    cosine = bench.gravity @ arm.gravity / (arm.gravity @ arm.gravity)
    cure.set("gravity", [round(part, 4) + 0.0 for part in bench.gravity.tolist()])
    yield Finding(
        "gravity_direction",
        None,
        f"Gravity points {np.degrees(np.arccos(np.clip(cosine, -1, 1))):.3g}° away from where the "
        f"model has it, as if the base leant or were mounted another way. {cure.advice()}",
    )
