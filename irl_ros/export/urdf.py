"""The user's URDF with the identified inertias, payload, damping and friction."""

from collections.abc import Iterable

import numpy as np

from irl_ros.arrays import Array
from irl_ros.export.parts import share
from irl_ros.export.xml_text import Element, XmlText
from irl_ros.learning.dynamics import links, physical
from irl_ros.learning.estimate import Estimate
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.model.arm import SERVO_TERMS, Arm
from irl_ros.model.inertia import PARAMETERS, about_centre, is_positive, pseudo_inertia
from irl_ros.model.interface import Model

_ATTRIBUTES = {"viscous": "damping", "coulomb": "friction"}
_KEPT = 1e-5  # the relative change of a body's torques that weighs as much as its whole size
_NOTABLE = 0.01  # a relative change of them that the user is told of


def identified_urdf(
    model: Model, arm: Arm, estimate: Estimate, caution: str
) -> tuple[str, list[str]]:
    """Return the text, and a warning for each estimate that no real robot could have."""
    theta = np.array(list(estimate.theta.values()))
    point, document, warnings = np.append(theta, 1.0), XmlText(arm.text), []
    for joint, body in enumerate(arm.bodies):
        whole, stated = pseudo_inertia(body.parameters @ point), sum(p.stated for p in body.parts)
        identified = "links" in arm.identified or body.parameters[:, :-1].any()
        if not identified and np.allclose(whole, stated, rtol=1e-9, atol=1e-12):
            continue
        if not is_positive(whole):
            whole, change = _possible(arm, joint, theta)
            if change > _NOTABLE:
                warnings.append(
                    f"no real body has the inertia estimated for '{body.parts[0].link}'. The "
                    f"nearest one was written, whose torques differ by {change:.0%}"
                )
        for link, pseudo in share(whole, body.parts).items():
            _set_inertial(document.root.child("link", link).child("inertial"), pseudo)
    for kind in filter(arm.identified.__contains__, _ATTRIBUTES):
        for joint_name, row in zip(model.dynamics.equations, arm.coefficients[kind], strict=True):
            name, value = f"{joint_name}_{kind}", float(row @ point)
            if value < -SIGNIFICANT * estimate.std.get(name, 0.0):
                warnings.append(
                    f"{name} is {value:.3g}, which would drive the joint; 0 was written"
                )
            dynamics = document.root.child("joint", joint_name).child("dynamics")
            dynamics.changes[_ATTRIBUTES[kind]] = _numbers([max(value, 0.0)])
    notes = [f"Warning: {caution}."] if caution else []
    if left := left_out(model):
        notes.append(f"A URDF has no place for {', '.join(left)}, which were identified too.")
    if any(body.parameters[:, :-1].any() for body in arm.bodies) and "mujoco" in arm.text:
        notes.append("In MuJoCo, inertiafromgeom would replace these inertias.")
    return document.text(" ".join(["Identified by irl_ros.", *notes]) if notes else ""), warnings


def left_out(model: Model) -> list[str]:
    """Return the kinds of unknown that an exported URDF cannot hold."""
    kinds = "rotor", "offset", "gain", "terms", *SERVO_TERMS
    found = [kind for kind in kinds if model.arm and model.arm.unknowns(kind)]
    return [*found, "delay"] if model.delays else found


def _possible(arm: Arm, joint: int, theta: Array) -> tuple[Array, float]:
    """Return the real body whose torques are nearest, and their relative change.

    A payload is estimated with no constraint, and without those parameters that no joint feels.
    """
    estimated, torques = arm.bodies[joint].parameters @ np.append(theta, 1.0), arm.regressor(joint)
    size, scale = links.sizes(arm, theta)[0][joint], np.linalg.norm(torques @ estimated) or 1.0
    rows = links.matrix_rows(np.eye(len(PARAMETERS), len(PARAMETERS) + 1))
    metric = np.vstack([torques / (_KEPT * scale), links.distance_rows(rows[..., :-1], size)])
    root = np.linalg.inv(np.linalg.qr(metric, mode="r"))
    inside = np.linalg.lstsq(rows[..., :-1].reshape(size.size, -1), size.ravel(), rcond=None)[0]
    found = physical.nearest(estimated, root, links.consistent(rows[None], size[None]), inside)
    return pseudo_inertia(found), float(np.linalg.norm(torques @ (found - estimated)) / scale)


def _set_inertial(inertial: Element, pseudo: Array) -> None:
    mass, centre, inertia = about_centre(pseudo)
    origin = inertial.child("origin")
    upright = {"quat_xyzw": "0 0 0 1"} if "quat_xyzw" in origin.attributes else {"rpy": "0 0 0"}
    origin.changes = {"xyz": _numbers(centre), **upright}
    inertial.child("mass").changes = {"value": _numbers([mass])}
    inertial.child("inertia").changes = {
        f"i{'xyz'[row]}{'xyz'[column]}": _numbers([inertia[row, column]])
        for row, column in zip(*np.triu_indices(3), strict=True)
    }


def _numbers(values: Iterable[float]) -> str:
    """With every digit, since a thin body is possible only by its last ones."""
    return " ".join(repr(float(value)) for value in values)
