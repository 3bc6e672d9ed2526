"""Turn the entries of `identify` into unknowns, and describe the arm in terms of them."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import sympy

from irl_ros.arrays import Array
from irl_ros.model.affine import Terms
from irl_ros.model.arm import JOINT_TERMS, NO_LIMIT, SERVO_TERMS, Arm, Body, Part, Role
from irl_ros.model.bodies import Bodies, Payload, pinocchio
from irl_ros.model.inertia import PARAMETERS
from irl_ros.model.robot_description import Joint, RobotDescription


class ArmUnknowns:
    """All that `identify` asks for. What is identified replaces the URDF's own value."""

    def __init__(
        self,
        robot: RobotDescription,
        joints: Sequence[Joint],
        passive: Collection[str],
        bodies: Bodies,
        payload: Payload | None,
        identify: Collection[str],
        servos: Sequence[int] = (),
    ) -> None:
        """A servo's stiffness is always unknown. Its `kd` is so together with its limit."""
        self._servos = tuple(servos)
        self._robot, self._joints, self._bodies, self._payload = robot, joints, bodies, payload
        self._identify = frozenset(identify)
        self._actuated = tuple(i for i, joint in enumerate(joints) if joint.name not in passive)
        self.roles: dict[str, Role] = {}
        self.guesses: dict[str, float] = {}
        for kind in filter(identify.__contains__, JOINT_TERMS):
            for index in self._actuated if kind == "gain" else range(len(joints)):
                self.roles[f"{joints[index].name}_{kind}"] = Role(index, kind)
        self.guesses = {name: 1.0 for name, role in self.roles.items() if role.source == "gain"}
        for kind in SERVO_TERMS[: 3 if "limit" in identify else 1]:
            self.roles |= {f"{joints[index].name}_{kind}": Role(index, kind) for index in servos}
        for index, joint in enumerate(joints if "links" in identify else ()):
            stated = bodies.stated[bodies.theirs[index]].tolist()
            for parameter, value in zip(PARAMETERS, stated, strict=True):
                self.roles[f"{joint.child}_{parameter}"] = Role(index, "links", parameter)
                self.guesses[f"{joint.child}_{parameter}"] = value
        for name in payload.names if payload else ():
            assert payload is not None
            carrier = int(bodies.ours[payload.joint - 1])
            self.roles[name] = Role(carrier, "payload", name.removeprefix("payload_"))

    def settle(
        self,
        known: Mapping[str, float],
        terms: Mapping[int, Terms],
        declared: Sequence[str],
        path: Path | None,
        compensated: bool,
    ) -> tuple[list[str], Arm]:
        """Return the names of θ and the arm, given what the file fixes and what it adds."""
        roles = {name: role for name, role in self.roles.items() if name not in known}
        for name in declared:
            for joint in (j for j, held in terms.items() if sympy.Symbol(name) in held):
                roles.setdefault(name, Role(joint, "terms"))
        units = np.eye(len(roles) + 1)
        rows = dict(zip(roles, units, strict=False)) | {n: v * units[-1] for n, v in known.items()}

        joints, bodies = self._joints, self._bodies
        stated = np.zeros((len(JOINT_TERMS), len(joints)))
        stated[:2] = np.transpose([(joint.damping, joint.friction) for joint in joints])
        stated[-1, list(self._actuated)] = 1.0
        coefficients = dict(zip(JOINT_TERMS, stated[..., None] * units[-1], strict=True))
        limits = tuple(joint.effort_limit for joint in joints)
        if self._servos:
            stated = np.array([*np.zeros((2, len(joints))), np.minimum(limits, NO_LIMIT)])
            coefficients |= dict(zip(SERVO_TERMS, stated[..., None] * units[-1], strict=True))
        parameters = bodies.stated[..., None] * units[-1]
        for name, (joint, source, parameter) in self.roles.items():
            if source == "links":
                parameters[bodies.theirs[joint], PARAMETERS.index(parameter)] = rows[name]
            elif source != "payload":
                coefficients[source][joint] = rows[name]
        if self._payload:
            added = self._payload.columns @ [rows[name] for name in self._payload.names]
            parameters += added.reshape(parameters.shape)
        return list(roles), Arm(
            text=self._robot.text,
            path=path,
            bodies=tuple(self._body(i, parameters[j]) for i, j in enumerate(bodies.theirs)),
            coefficients=coefficients,
            roles=tuple(roles.values()),
            identified=self._identify,
            actuated=self._actuated,
            regressor=self._regressor,
            warnings=tuple(self._robot.warnings),
            gravity=np.array(bodies.model.gravity.linear),
            compensated=compensated,
            statics=partial(bodies.statics, np.dstack([parameters, bodies.stated])),
            weight=bodies.weight,
            servos=self._servos,
            limits=limits,
        )

    def _body(self, joint: int, parameters: Array) -> Body:
        number, parts = int(self._bodies.theirs[joint]) + 1, []
        for link in (each.child for each in self._robot.joints.values()):
            carrier, placement = self._bodies.place(link)
            if carrier == number:
                mass, xyz, rpy, inertia = self._robot.inertial(link)
                centre = placement * pinocchio.SE3(pinocchio.rpy.rpyToMatrix(*rpy), np.array(xyz))
                # Not by Pinocchio's Inertia, which refuses one that no real body has.
                about = np.diag([0.0, 0.0, 0.0, mass])
                about[:3, :3] = np.trace(inertia) / 2 * np.eye(3) - inertia
                stated = centre.homogeneous @ about @ centre.homogeneous.T
                parts.append(Part(link, np.array(placement.homogeneous), stated))
        reach = np.linalg.norm(self._bodies.model.jointPlacements[number].translation)
        first = self._bodies.model.parents[number] == 0
        return Body(tuple(parts), parameters, 0.0 if first else float(reach))

    def _regressor(self, joint: int) -> Array:
        start = 10 * int(self._bodies.theirs[joint])
        return self._bodies.varied_torques(np.eye(self._bodies.stated.size, 10, -start))
