"""Read the `urdf` key of a model file and those that go with it."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import sympy

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.model import NeedsDescription
from irl_ros.model.affine import KNOWN, Terms
from irl_ros.model.expressions import number
from irl_ros.model.formulas import Line
from irl_ros.model.functions import sign
from irl_ros.model.mechanics import Mechanics
from irl_ros.model.rigid_body import Bodies, Payload, RigidBodyDynamics
from irl_ros.model.robot_description import MAX_BYTES, ONE_AXIS, Joint, RobotDescription
from irl_ros.model.scope import INPUT, STATE, UNKNOWN, Scope
from irl_ros.model.signals import section
from irl_ros.model.text_file import read_text
from irl_ros.model.yaml_file import Entry

MAX_JOINTS = 32

_FRICTIONS = ("viscous", "coulomb")


def from_urdf(file: Mapping[str, Entry], scope: Scope, robot_description: str | None) -> Mechanics:
    """Declare the states, the inputs and the unknowns of a URDF, and return its mechanics."""
    identify = _names(file, "identify", (*_FRICTIONS, "payload"), "thing to identify")
    if "payload_link" in file and "payload" not in identify:
        raise file["payload_link"].error("this has a meaning only with 'identify: [payload]'")
    robot = _read_description(file["urdf"], robot_description)
    joints = _read_joints(file, robot)
    names = [joint.name for joint in joints]
    passive = _names(file, "unactuated", names, "joint in use")
    if len(passive) == len(names):
        raise file["unactuated"].error("at least one joint must be actuated")
    actuated = [joint for joint in joints if joint.name not in passive]
    locked = _read_locked(file, robot, names)
    xml = robot.to_xml([*names, *locked])
    bodies = Bodies(xml, names, locked)
    massless = bodies.inertia_diagonal() <= 0
    # Torques can be predicted with a bare flange at the tip. A policy needs accelerations.
    for name in np.array(names)[massless & ("cost" in file or massless.all())]:
        raise IrlError(
            f"{robot.source}: joint '{name}' moves no mass; give its links an <inertial>"
        )
    payload = _read_payload(file, robot, joints, bodies) if "payload" in identify else None

    topics = {name: f"joint_states.position[{name}]" for name in names}
    topics |= {f"{name}_velocity": f"joint_states.velocity[{name}]" for name in names}
    efforts = {f"{j.name}_effort": f"joint_states.effort[{j.name}]" for j in actuated}
    unknowns = [f"{name}_{kind}" for kind in _FRICTIONS if kind in identify for name in names]
    unknowns += payload.names if payload else []
    for kind, derived in ((STATE, topics), (INPUT, efforts), (UNKNOWN, unknowns)):
        for name in derived:
            scope.derive(name, kind, file["urdf"])
    friction = _friction(joints, unknowns)
    indices = [names.index(joint.name) for joint in actuated]
    limits = [joint.effort_limit for joint in actuated]
    return Mechanics(
        dynamics=lambda context: RigidBodyDynamics(bodies, indices, unknowns, friction, payload),
        lines=_lines(joints, passive, unknowns, payload),
        meaning=str([xml, locked, friction[..., -1].tolist(), limits, payload and payload.link]),
        limits=limits,
        angles=[joint.name for joint in joints if joint.type == "continuous"],
        position_limits={i: j.position_limits for i, j in enumerate(joints) if j.position_limits},
        topics=topics | efforts,
    )


def _names(file: Mapping[str, Entry], key: str, known: Sequence[str], kind: str) -> list[str]:
    return file[key].names(known, kind) if key in file else []


def _read_description(entry: Entry, robot_description: str | None) -> RobotDescription:
    if not entry.is_map and entry.text().rpartition("/")[2] != "robot_description":
        path = _find_urdf(entry)
        return RobotDescription(read_text(path, MAX_BYTES), str(path))
    topic = entry.mapping(["topic"]).get("topic", entry).text() if entry.is_map else entry.text()
    if robot_description is None:
        cause = f"the URDF is to come from the topic '{topic}'; without ROS, name its file here"
        raise NeedsDescription(str(entry.error(cause)), topic)
    return RobotDescription(robot_description, f"the URDF on '{topic}'")


def _find_urdf(entry: Entry) -> Path:
    text = entry.text()
    if text.startswith("package://"):
        prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
        places = [Path(prefix, "share", text.removeprefix("package://")) for prefix in prefixes]
        cause = f"no sourced workspace holds {text}"
    else:
        places = [entry.path.parent / os.path.expanduser(text.removeprefix("file://"))]
        cause = f"there is no file {places[0]}; for a topic, write 'urdf: {{topic: NAME}}'"
    for place in filter(os.path.isfile, places):
        return place
    raise entry.error(cause)


def _read_joints(file: Mapping[str, Entry], robot: RobotDescription) -> list[Joint]:
    """Return the joints in use. Every other one is held still."""
    movable = [name for name, joint in robot.joints.items() if joint.type != "fixed"]
    held = section(file, "locked")
    names = _names(file, "joints", movable, "moving joint")
    names = names if "joints" in file else [name for name in movable if name not in held]
    entry = file.get("joints", file["urdf"])
    if not 0 < len(names) <= MAX_JOINTS:
        cause = f"expected from 1 to {MAX_JOINTS} moving joints, not {len(names)}"
        raise entry.error(f"{cause}; choose them under 'joints'" if names else cause)
    for joint in map(robot.joints.__getitem__, movable):
        if joint.name in names and joint.type not in ONE_AXIS:
            cause = f"joint '{joint.name}' is {joint.type}"
        elif joint.mimics is not None and {joint.name, joint.mimics} & set(names):
            cause = f"joint '{joint.name}' is a mimic of '{joint.mimics}'"
        else:
            continue
        raise entry.error(f"{cause}, which is not supported; list only other joints under 'joints'")
    return [robot.joints[name] for name in names]


def _read_locked(
    file: Mapping[str, Entry], robot: RobotDescription, in_use: Sequence[str]
) -> dict[str, float]:
    others = [n for n, j in robot.joints.items() if j.type in ONE_AXIS and n not in in_use]
    given = section(file, "locked", others, "joint out of use")
    return {name: Scope().number(entry) for name, entry in given.items()}


def _read_payload(
    file: Mapping[str, Entry], robot: RobotDescription, joints: Sequence[Joint], bodies: Bodies
) -> Payload:
    if "payload_link" not in file:
        return Payload(bodies, _tip(file["identify"], robot, joints))
    entry = file["payload_link"]
    payload = Payload(bodies, entry.choice(robot.links, "link"))
    if not payload.names:
        raise entry.error("no joint in use moves this link")
    return payload


def _tip(entry: Entry, robot: RobotDescription, joints: Sequence[Joint]) -> str:
    """Return the last joint's link, or the end of a single line of frames fixed to it."""
    above: set[str] = set()  # links with a joint in use somewhere below them
    for joint in reversed(robot.joints.values()):
        if joint in joints or joint.child in above:
            above.add(joint.parent)
    link, *others = (joint.child for joint in joints if joint.child not in above)
    if others:
        tips = ", ".join([link, *others])
        raise entry.error(f"the robot has several tips ({tips}); name one as 'payload_link'")
    while len(below := robot.children(link)) == 1 and below[0].type == "fixed":
        link = below[0].child
    return link


def _friction(joints: Sequence[Joint], unknowns: Sequence[str]) -> Array:
    """Return rows of each coefficient. One that is identified replaces the URDF's own value."""
    rows = np.zeros((2, len(joints), len(unknowns) + 1))
    for index, joint in enumerate(joints):
        for kind, stated in enumerate((joint.damping, joint.friction)):
            name = f"{joint.name}_{_FRICTIONS[kind]}"
            if name in unknowns:
                rows[kind, index, unknowns.index(name)] = 1.0
            else:
                rows[kind, index, -1] = stated
    return rows


def _lines(
    joints: Sequence[Joint],
    passive: Sequence[str],
    unknowns: Sequence[str],
    payload: Payload | None,
) -> list[Line]:
    """Return the equations in outline: the rigid bodies' torques are too long to print."""
    lines: list[Line] = []
    for joint, rows in zip(joints, _friction(joints, unknowns).swapaxes(0, 1), strict=True):
        velocity = sympy.Symbol(f"{joint.name}_velocity")
        left: Terms = {KNOWN: sympy.Symbol(f"links[{joint.name}]")}
        left[KNOWN] += sympy.Symbol(f"payload[{joint.name}]") if payload else 0
        for row, factor in zip(rows, (velocity, sign(velocity)), strict=True):
            left[KNOWN] += number(row[-1]) * factor
            left.update(
                {sympy.Symbol(unknowns[i]): factor for i in np.flatnonzero(row[:-1]).tolist()}
            )
        lines.append((left, "0" if joint.name in passive else f"{joint.name}_effort"))
    if payload:
        terms = {sympy.Symbol(n): sympy.Symbol(n.replace("payload", "Y")) for n in payload.names}
        lines.append((f"payload on {payload.link}", terms))
    return lines
