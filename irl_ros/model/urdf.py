"""Read the `urdf` key of a model file and those that go with it."""

import dataclasses
import math
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import sympy

from irl_ros.errors import IrlError, NeedsDescription
from irl_ros.model.affine import KNOWN, Terms
from irl_ros.model.arm import JOINT_TERMS, Arm
from irl_ros.model.arm_unknowns import ArmUnknowns
from irl_ros.model.bodies import Bodies, Payload
from irl_ros.model.expressions import number
from irl_ros.model.formulas import Line
from irl_ros.model.functions import sign
from irl_ros.model.interface import Dynamics
from irl_ros.model.joint_terms import JointTerms, read_terms
from irl_ros.model.mechanics import Mechanics
from irl_ros.model.rigid_body import RigidBodyDynamics
from irl_ros.model.robot_description import MAX_BYTES, ONE_AXIS, Joint, RobotDescription
from irl_ros.model.scope import INPUT, STATE, UNKNOWN, Scope, rate, spelled
from irl_ros.model.servo import SERVO_KEYS, TARGETS, ServoDynamics, read_servos
from irl_ros.model.signals import section
from irl_ros.model.text_file import read_text
from irl_ros.model.yaml_file import Entry

MAX_JOINTS = 32

_GRAVITY = [0.0, 0.0, -9.81]


def from_urdf(
    file: Mapping[str, Entry],
    scope: Scope,
    robot_description: str | None,
    declare_others: Callable[[], None],
) -> Mechanics:
    """Declare the names that a URDF gives, then the file's others, and return the mechanics."""
    things = *JOINT_TERMS, "links", "payload", *SERVO_KEYS
    identify = _names(file, "identify", things, "thing to identify")
    if "payload_link" in file and "payload" not in identify:
        raise file["payload_link"].error("this has a meaning only with 'identify: [payload]'")
    robot, path = _read_description(file["urdf"], robot_description)
    joints = _read_joints(file, robot)
    names = [joint.name for joint in joints]
    passive = _names(file, "unactuated", names, "joint in use")
    if len(passive) == len(names):
        raise file["unactuated"].error("at least one joint must be actuated")
    actuated = [joint for joint in joints if joint.name not in passive]
    locked, gravity = _read_locked(file, robot, names), _read_gravity(file)
    compensated = "gravity_compensated" in file and file["gravity_compensated"].flag()
    xml = robot.to_xml([*names, *locked])
    bodies = Bodies(xml, names, locked, gravity)
    massless = bodies.inertia_diagonal() <= 0
    # Torques can be predicted with a bare flange at the tip. A policy needs accelerations.
    needed = "cost" in file and not {"links", "rotor"} & {*identify}
    for name in np.array(names)[massless & (needed or massless.all())]:
        raise IrlError(
            f"{robot.source}: joint '{name}' moves no mass; give its links an <inertial>"
        )
    payload = _read_payload(file, robot, joints, bodies) if "payload" in identify else None
    servos = read_servos(file, [joint.name for joint in actuated], identify)
    wanted = ArmUnknowns(
        robot, joints, passive, bodies, payload, identify, [*map(names.index, servos)]
    )
    fixed = [name for name in wanted.roles if spelled(name) in section(file, "constants")]

    topics = {name: f"joint_states.position[{name}]" for name in names}
    topics |= {f"{name}_velocity": f"joint_states.velocity[{name}]" for name in names}
    efforts = dict(
        (f"{j.name}_target", TARGETS.format(j.name))
        if j.name in servos
        else (f"{j.name}_effort", f"joint_states.effort[{j.name}]")
        for j in actuated
    )
    free = [name for name in wanted.roles if name not in fixed]
    for kind, derived in ((STATE, topics), (INPUT, efforts), (UNKNOWN, free)):
        for name in derived:
            scope.derive(name, kind, file["urdf"])
    declare_others()
    known = {name: scope.number(section(file, "constants")[spelled(name)]) for name in fixed}
    terms = read_terms(section(file, "terms", names, "joint in use"), scope, names)
    unknowns, arm = wanted.settle(known, terms, scope.named(UNKNOWN), path, compensated)

    arm = dataclasses.replace(arm, locked=locked)
    limits = [math.inf if joint.name in servos else joint.effort_limit for joint in actuated]
    friction = [arm.coefficients[kind][:, -1].tolist() for kind in ("viscous", "coulomb")]
    meaning: list[object] = [xml, locked, friction, limits, payload and payload.link]
    # Only where they are used, so that a model without them keeps its fingerprint.
    if known or terms or compensated or gravity != _GRAVITY:
        meaning += [known, terms, compensated, gravity]
    meaning += [servos, arm.limits] if servos else []

    def dynamics(context: Sequence[str]) -> Dynamics:
        extra = JointTerms(terms, scope.named(STATE), context, unknowns) if terms else None
        rigid = RigidBodyDynamics(bodies, arm, unknowns, extra, compensated)
        return ServoDynamics(rigid, arm) if servos else rigid

    factors = [factor for by_unknown in terms.values() for factor in by_unknown.values()]
    return Mechanics(
        dynamics=dynamics,
        lines=_lines(names, arm, unknowns, terms, payload, compensated),
        meaning=str(meaning),
        limits=limits,
        reads=frozenset().union(*(factor.free_symbols for factor in factors)),
        angles=[joint.name for joint in joints if joint.type == "continuous"],
        position_limits={i: j.position_limits for i, j in enumerate(joints) if j.position_limits},
        topics=topics | efforts,
        guesses={name: value for name, value in wanted.guesses.items() if name not in known},
        arm=arm,
        positions={len(names) + index: index for index in range(len(names))},
        unknowns=unknowns,
        linear=not servos,
        delayed=[f"{name}_target" for name in servos if "delay" in identify],
    )


def _names(file: Mapping[str, Entry], key: str, known: Sequence[str], kind: str) -> list[str]:
    return file[key].names(known, kind) if key in file else []


def _read_gravity(file: Mapping[str, Entry]) -> list[float]:
    if "gravity" not in file:
        return _GRAVITY
    items = file["gravity"].items()
    if len(items) != 3:
        raise file["gravity"].error("expected a vector in the URDF's root frame, as [0, 0, -9.81]")
    return [Scope().number(item) for item in items]


def _read_description(
    entry: Entry, robot_description: str | None
) -> tuple[RobotDescription, Path | None]:
    if not entry.is_map and entry.text().rpartition("/")[2] != "robot_description":
        path = _find_urdf(entry)
        return RobotDescription(read_text(path, MAX_BYTES), str(path)), path
    topic = entry.mapping(["topic"]).get("topic", entry).text() if entry.is_map else entry.text()
    if robot_description is None:
        cause = f"the URDF is to come from the topic '{topic}'; without ROS, name its file here"
        raise NeedsDescription(str(entry.error(cause)), topic)
    return RobotDescription(robot_description, f"the URDF on '{topic}'"), None


def places_of(text: str, folder: Path) -> list[Path]:
    """Return where a file may be that is named by a path from a folder, or by a URL."""
    if not text.startswith("package://"):
        return [folder / os.path.expanduser(text.removeprefix("file://"))]
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    return [Path(prefix, "share", text.removeprefix("package://")) for prefix in prefixes]


def _find_urdf(entry: Entry) -> Path:
    places = places_of(text := entry.text(), entry.path.parent)
    if text.startswith("package://"):
        cause = f"no sourced workspace holds {text}"
    else:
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
    for name in others:
        if robot.joints[name].mimics in given and name not in given:
            robot.warnings.append(
                f"{robot.source}: joint '{name}' is held at 0, though it is a mimic of "
                f"'{robot.joints[name].mimics}'. Give it a position under 'locked' too"
            )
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


def _lines(
    joints: Sequence[str],
    arm: Arm,
    unknowns: Sequence[str],
    terms: Mapping[int, Terms],
    payload: Payload | None,
    compensated: bool,
) -> list[Line]:
    """Return the equations in outline: the rigid bodies' torques are too long to print."""
    keys = [*map(sympy.Symbol, unknowns), KNOWN]

    def add(side: Terms, row: Sequence[float], factor: sympy.Expr) -> Terms:
        for index in np.flatnonzero(row).tolist():
            side[keys[index]] = side.get(keys[index], 0) + number(row[index]) * factor
        return side

    lines: list[Line] = []
    for index, joint in enumerate(joints):
        velocity = sympy.Symbol(f"{joint}_velocity")
        left = dict(terms.get(index, {}))
        left[KNOWN] = left.get(KNOWN, 0) + sympy.Symbol(f"links[{joint}]")
        left[KNOWN] += sympy.Symbol(f"payload[{joint}]") if payload else 0
        left[KNOWN] -= sympy.Symbol(f"weight[{joint}]") if compensated else 0
        factors = (velocity, sign(velocity), rate(velocity.name), sympy.S.One)
        for kind, factor in zip(JOINT_TERMS, factors, strict=False):
            add(left, arm.coefficients[kind][index].tolist(), factor)
        effort = sympy.Symbol(f"{joint}_effort")
        lines.append((left, add({}, arm.coefficients["gain"][index].tolist(), effort)))
        if index in arm.servos:
            error = sympy.Symbol(f"({joint}_target - {joint})")
            demand = add({}, arm.coefficients["stiffness"][index].tolist(), error)
            add(demand, arm.coefficients["kd"][index].tolist(), -velocity)
            lines.append((f"{joint}_effort, within its limit,", demand))
    if payload and (names := [name for name in payload.names if name in unknowns]):
        sums = {sympy.Symbol(name): sympy.Symbol(name.replace("payload", "Y")) for name in names}
        lines.append((f"payload on {payload.link}", sums))
    return lines
