"""Logs of arms that are not what their URDF says, with torques from Pinocchio alone."""

from xml.etree import ElementTree

import numpy as np
import pinocchio
import yaml
from support.model_files import write_yaml
from support.runs import observe

from irl_ros import load_model
from irl_ros.model.inertia import PARAMETERS
from irl_ros.model.sources import SHIPPED

EVERYTHING = ["links", "viscous", "coulomb", "rotor", "offset"]
TERMS = {"viscous": 0.9, "coulomb": 0.5, "rotor": 0.06, "offset": 0.2}  # of the first joint
SEVEN = (SHIPPED / "seven_joint_arm.urdf").read_text()
# Three joints, with what real files have: a turned frame, a fixed tool, a finger, and clutter.
THREE = """<?xml version="1.0"?>
<!-- Made up. -->
<robot name="three" xmlns:shop="urn:shop">
  <link name="base"/>
  <joint name="pan" type="continuous"><parent link="base"/><child link="column"/>
    <origin xyz="0 0 0.2"/><axis xyz="0 0 1"/></joint>
  <link name="column">
    <inertial><mass value='4'/><!-- weighed --><inertia ixx=".04" iyy=".04" izz=".02"
      ixy="0" ixz="0" iyz="0"/></inertial>
    <visual><geometry><box size=".1 .1 .2"/></geometry></visual>
  </link>
  <joint name="lift" type="revolute"><parent link="column"/><child link="boom"/>
    <origin xyz="0 0.05 0.2" rpy="1.5708 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" effort="200" velocity="9"/><dynamics damping="0.1"/></joint>
  <link name="boom"><inertial><origin xyz="0.2 0 0" rpy="0 0.3 1"/><mass value="3"/>
    <inertia ixx=".04" iyy=".01" izz=".04" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <joint name="bend" type="revolute"><parent link="boom"/><child link="wrist"/>
    <origin xyz="0.4 0 0"/><axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" effort="200" velocity="9"/></joint>
  <link name="wrist"><inertial><origin xyz="0.1 0 0"/><mass value="1"/>
    <inertia ixx=".002" iyy=".01" izz=".01" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <joint name="mount" type="fixed"><parent link="wrist"/><child link="hand"/>
    <origin xyz="0.3 0 0.02" rpy="0.4 0 0.2"/></joint>
  <link name="hand"><inertial><mass value="0.6"/>
    <inertia ixx=".001" iyy=".001" izz=".001" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <joint name="tip" type="fixed"><parent link="hand"/><child link="tcp"/></joint>
  <link name="tcp"/>
  <ros2_control name="r&amp;d" type="system"><joint name="lift"><shop:gear/></joint></ros2_control>
  <gazebo reference="boom"><mu1>0.2</mu1></gazebo>
</robot>
"""


def write_model(folder, text=THREE, **keys):
    (folder / "robot.urdf").write_bytes(text.encode())
    usual = {"identify": EVERYTHING, "inputs_held": False}
    return write_yaml(folder / "robot.yaml", {"urdf": "robot.urdf", **usual, **keys})


def load(folder, urdf=THREE, **keys):
    return load_model(write_model(folder, urdf, **keys))


def true_terms(joints):
    return {f"{j}_{kind}": v / (1 + i) for kind, v in TERMS.items() for i, j in enumerate(joints)}


def motion(joints, seconds=12.0, rate=200, seed=0, jitter=0.0, amplitude=0.5):
    """Return times, and the positions, velocities and accelerations of a sum of sines."""
    rng = np.random.default_rng(seed)
    times = (
        np.arange(round(seconds * rate)) + rng.uniform(0, jitter, round(seconds * rate))
    ) / rate
    omega, phase = rng.uniform(0.5, 3.5, (3, joints)), rng.uniform(0, 6, (3, joints))
    angles = times[:, None, None] * omega + phase
    parts = (np.sin(angles), omega * np.cos(angles), -(omega**2) * np.sin(angles))
    return times, *(amplitude * part.sum(axis=1) for part in parts)


def link_torques(urdf, q, v, a, heavier=0.0, gravity=(0, 0, -9.81)):
    """Return inverse dynamics, with a body of `heavier` kg added to each link."""
    model = _loaded(urdf, heavier)
    model.gravity = pinocchio.Motion(np.array(gravity, dtype=float), np.zeros(3))
    data, zero = model.createData(), pinocchio.neutral(model)
    states = zip((pinocchio.integrate(model, zero, each) for each in q), v, a, strict=True)
    return np.array([pinocchio.rnea(model, data, *state).copy() for state in states])


def joint_torques(joints, values, v, a):
    signals = {"viscous": v, "coulomb": np.sign(v), "rotor": a, "offset": 1.0}
    return sum(
        s * np.array([values.get(f"{j}_{k}", 0) for j in joints]) for k, s in signals.items()
    )


def true_torques(urdf, joints, q, v, a, **options):
    links = link_torques(urdf, q, v, a, **{"heavier": 0.4, **options})
    return links + joint_torques(joints, true_terms(joints), v, a)


def values(model, q, v, efforts):
    """Return the columns of a model's signals."""
    found = dict(zip([*model.states, *model.inputs], np.hstack([q, v, efforts]).T, strict=True))
    return np.column_stack([found[name] for name in model.signals.names])


def whole_seven(folder, **changes):
    """Write the shipped seven-joint arm with everything identified, and its plant beside it."""
    model, plant = (
        yaml.safe_load((SHIPPED / f"seven_joint_arm{suffix}").read_text())
        for suffix in (".yaml", ".plant.yaml")
    )
    joints = [f"joint{number}" for number in range(1, 8)]
    # With rotors, the simulator would need most of a core at 1 kHz.
    for kind, value in (("coulomb", 0.0), ("rotor", 0.0), ("offset", 0.1)):
        plant["truth"] |= {f"{joint}_{kind}": value for joint in joints}
    write_yaml(folder / "robot.plant.yaml", plant)
    model |= {"urdf": "robot.urdf", "identify": [*EVERYTHING, "payload"], "inputs_held": True}
    return write_model(folder, SEVEN, **model | changes)


def learned(model, urdf=THREE, seconds=8.0, scale=1.0, **options):
    """Return an observer that has seen the true arm move. Efforts are torques over `scale`."""
    joints = model.dynamics.equations
    times, q, v, a = motion(len(joints), seconds, rate=100)
    efforts = true_torques(urdf, joints, q, v, a, **options) / scale
    return observe(model, times, values(model, q, v, efforts))


def fitted_torques(model, theta, q, v, a):
    """Return the torque that each joint needs, by the model with these values."""
    x, rates, none = np.hstack([q, v]), np.hstack([v, a]), np.zeros((len(q), 0))
    rows = model.dynamics.rows(x, rates, np.zeros((len(q), len(model.inputs))), none)
    return rows @ [*(theta[name] for name in model.dynamics.unknowns), 1.0]


def assert_physical(urdf):
    """Require of each <inertial> a positive mass, and moments that some body has."""
    inertials = ElementTree.fromstring(urdf).findall("link/inertial")
    for inertial in inertials:
        entries = inertial.find("inertia").attrib
        matrix = [[float(entries["i" + min(a, b) + max(a, b)]) for a in "xyz"] for b in "xyz"]
        least, middle, largest = np.linalg.eigvalsh(matrix)
        assert float(inertial.find("mass").get("value")) > 0
        assert least > 0
        assert least + middle >= largest
    assert inertials


def true_links(urdf, links, heavier=0.4):
    """Return the inertial parameters of each joint's body, by the name of its first link."""
    bodies = _loaded(urdf, heavier).inertias[1:]
    return {
        f"{link}_{name}": value
        for link, body in zip(links, bodies, strict=True)
        for name, value in zip(PARAMETERS, body.toDynamicParameters(), strict=True)
    }


def _loaded(urdf, heavier):
    model = pinocchio.buildModelFromXML(urdf)
    for index in range(1, model.njoints if heavier else 0):
        extra = pinocchio.Inertia(
            heavier, np.array([0.08, -0.03, 0.05]), 0.004 * heavier * np.eye(3)
        )
        model.inertias[index] = model.inertias[index] + extra
    return model
