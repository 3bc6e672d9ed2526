"""An arm as MuJoCo's MJCF: its identified URDF, with the rotors and the servos that that lacks."""

from collections.abc import Iterable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from irl_ros.arrays import Array
from irl_ros.export.geoms import Geoms, numbers, placed
from irl_ros.export.urdf import identified_urdf
from irl_ros.learning.estimate import Estimate
from irl_ros.learning.servo.stepping import STOPPING
from irl_ros.model.arm import NO_LIMIT, Arm
from irl_ros.model.bodies import pinocchio
from irl_ros.model.interface import Model
from irl_ros.model.robot_description import Joint, RobotDescription

_USUAL_STEP = 0.002  # s: MuJoCo's own default, for an arm that was not matched at another
# MuJoCo refuses a moving body with no mass, and inertias that no real body has.
_COMPILER = {"angle": "radian", "autolimits": "true", "inertiafromgeom": "false"}
_COMPILER |= {"balanceinertia": "true", "boundmass": "1e-9", "boundinertia": "1e-12"}
_TERMS = {"armature": "rotor", "damping": "viscous", "frictionloss": "coulomb"}


def identified_mjcf(
    model: Model, arm: Arm, estimate: Estimate, caution: str
) -> tuple[str, list[str]]:
    """Return the text, and what the user must be warned of."""
    text, warnings = identified_urdf(model, arm, estimate, "")
    step = estimate.simulation_step or _USUAL_STEP
    point = np.append([*estimate.theta.values()], 1.0)
    terms = {kind: rows @ point for kind, rows in arm.coefficients.items()}
    root = Element("mujoco", model=model.name)
    root.append(ElementTree.Comment(_note(arm, estimate, caution)))
    SubElement(root, "compiler", _COMPILER)
    option = {
        "timestep": f"{step:.6g}",
        "integrator": "implicitfast",
        "gravity": numbers(arm.gravity),
    }
    SubElement(root, "option", option)
    SubElement(SubElement(root, "default"), "joint", solreffriction=f"{STOPPING * step:.6g} 1")
    geoms = Geoms(ElementTree.fromstring(text), arm.path, SubElement(root, "asset"))
    tree = _Tree(RobotDescription(text, model.name), arm, model.dynamics.equations, terms, geoms)
    moved = tree.fill(SubElement(root, "worldbody"))
    actuators = SubElement(root, "actuator")
    for index in filter(arm.actuated.__contains__, moved):
        _actuator(
            actuators,
            model.dynamics.equations[index],
            index in arm.servos,
            arm.limits[index],
            {k: v[index] for k, v in terms.items()},
        )
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode") + "\n", warnings + geoms.warnings()


class _Tree:
    def __init__(
        self,
        robot: RobotDescription,
        arm: Arm,
        used: Iterable[str],
        terms: dict[str, Array],
        geoms: Geoms,
    ) -> None:
        self._robot, self._arm, self._used, self._terms, self._geoms = (
            robot,
            arm,
            [*used],
            terms,
            geoms,
        )

    def fill(self, world: Element) -> list[int]:
        """Add each link's body. Return the joints in use, in MuJoCo's order."""
        base = next(iter(self._robot.joints.values())).parent
        bodies = {base: SubElement(world, "body", name=base) if base != "world" else world}
        self._geoms.add(base, bodies[base])
        for joint in self._robot.joints.values():
            bodies[joint.child] = self._body(bodies[joint.parent], joint)
        return [self._used.index(joint.get("name", "")) for joint in world.iter("joint")]

    def _body(self, parent: Element, joint: Joint) -> Element:
        pose, axis = placed(joint.origin), np.array(joint.axis.split(), dtype=float)
        held = self._arm.locked.get(joint.name, 0.0) * axis / (np.linalg.norm(axis) or 1.0)
        slides = joint.type == "prismatic"
        pose = pose * pinocchio.SE3(pinocchio.exp3(held * (not slides)), held * slides)
        body = SubElement(parent, "body", name=joint.child, **Geoms.frame(pose))
        mass, xyz, rpy, inertia = self._robot.inertial(joint.child)
        if mass > 0:
            turn = pinocchio.rpy.rpyToMatrix(*rpy)
            moments, axes = np.linalg.eigh(turn @ np.array(inertia) @ turn.T)
            frame = Geoms.frame(pinocchio.SE3(axes * np.linalg.det(axes), np.array(xyz)))
            SubElement(
                body, "inertial", frame, mass=repr(mass), diaginertia=numbers(moments.clip(min=0.0))
            )
            body.attrib |= {"gravcomp": "1"} if self._arm.compensated else {}
        if joint.name in self._used:
            index = self._used.index(joint.name)
            keys = {"name": joint.name, "type": "slide" if slides else "hinge", "axis": joint.axis}
            keys |= {"range": numbers(joint.position_limits)} if joint.position_limits else {}
            keys |= {
                key: numbers([max(self._terms[kind][index], 0.0)]) for key, kind in _TERMS.items()
            }
            SubElement(body, "joint", keys)
        self._geoms.add(joint.child, body)
        return body


def _actuator(
    parent: Element, name: str, servo: bool, limit: float, terms: dict[str, float]
) -> None:
    keys, limit = {"name": name, "joint": name}, terms["limit"] if servo else limit
    keys |= {"forcerange": numbers([-limit, limit])} if limit < NO_LIMIT else {}
    if servo:
        SubElement(
            parent, "position", keys, kp=numbers([terms["stiffness"]]), kv=numbers([terms["kd"]])
        )
    else:
        SubElement(parent, "motor", keys, gear=numbers([terms["gain"]]))


def _note(arm: Arm, estimate: Estimate, caution: str) -> str:
    """It holds no name from the user's files, since a comment cannot escape one."""
    parts = ["Identified by irl_ros.", f"Warning: {caution}." * bool(caution)]
    if any(estimate.delays.values()):
        delays = ", ".join(dict.fromkeys(f"{delay:.4g}" for delay in estimate.delays.values()))
        parts.append(f"Apply each control {delays} s after it is given.")
    if left := [kind for kind in ("offset", "terms") if arm.unknowns(kind)]:
        parts.append(f"Left out: {', '.join(left)}.")
    return f" {' '.join(filter(None, parts))} "
