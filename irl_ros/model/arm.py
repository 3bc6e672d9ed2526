"""What a model from a URDF tells beyond its `Dynamics`: which unknown is what, and of which part.

Quantities are *rows* in θ, as in `interface`: ``rows @ [*θ, 1]`` is their value.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from irl_ros.arrays import Array

JOINT_TERMS = ("viscous", "coulomb", "rotor", "offset", "gain")
SERVO_TERMS = ("stiffness", "kd", "limit")
NO_LIMIT = 1e9  # stands for the limit of a servo whose URDF states none


class Role(NamedTuple):
    """What one unknown stands for."""

    joint: int  # the one that it acts on, or whose link it belongs to
    source: str  # one of `JOINT_TERMS` or `SERVO_TERMS`, "links", "payload" or "terms"
    parameter: str = ""  # of links and payload: one of `inertia.PARAMETERS`


class Part(NamedTuple):
    """One of the URDF's links."""

    link: str
    placement: Array  # (4, 4): of the link's frame in its body's
    stated: Array  # (4, 4): the URDF's pseudo-inertia, in the body's frame


class Body(NamedTuple):
    """All that one joint carries rigidly, in the frame of the joint's own link."""

    parts: tuple[Part, ...]  # that link first
    parameters: Array  # (10, len(θ) + 1) rows, with the payload
    reach: float  # how far its joint is from the one before


@dataclass(frozen=True)
class Arm:
    """Sequences follow the joints in use, except for `roles`, which follows θ."""

    text: str  # the URDF as it was given
    path: Path | None  # None if it came from a topic
    bodies: tuple[Body, ...]
    coefficients: Mapping[str, Array]  # (joints, len(θ) + 1) rows, for each of `JOINT_TERMS`
    roles: tuple[Role, ...]
    identified: frozenset[str]  # the entries of `identify`
    actuated: tuple[int, ...]
    regressor: Callable[[int], Array]  # (…, 10) torques of one body's parameters, in varied motion
    gravity: Array  # (3,), in the root's frame
    compensated: bool  # whether the efforts leave out the weight of the URDF's own links
    # From (N, joints) poses and a gravity: (N, joints, len(θ) + 2) rows of the torques that hold
    # the bodies up, followed by those for the URDF's own links.
    statics: Callable[[Array, Array], Array]
    weight: Callable[[Array], Array]  # those last torques alone, under the model's own gravity
    warnings: tuple[str, ...] = ()  # what the URDF says of the motion that is left out
    locked: Mapping[str, float] = field(default_factory=dict)  # where joints out of use are held
    servos: tuple[int, ...] = ()  # the joints that take positions. `coefficients` has their terms
    limits: tuple[float, ...] = ()  # of each joint's effort, as the URDF has it

    @property
    def supplied(self) -> Callable[[Array], Array] | None:
        """What gives, for (N, n) states, the (N, m) efforts that a compensating driver adds.

        It is None if there are none, or if a gain that is not known hides their size.
        """
        joints = list(self.actuated)
        gains = self.coefficients["gain"][joints, -1]
        if not (self.compensated and gains.all()):
            return None
        return lambda x: self.weight(x[:, : len(self.bodies)])[:, joints] / gains

    def unknowns(self, *sources: str) -> list[int]:
        """Return the places in θ of the unknowns that come from any of these sources."""
        return [index for index, role in enumerate(self.roles) if role.source in sources]
