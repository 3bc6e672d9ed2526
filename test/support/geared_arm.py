"""A geared six-joint arm in MuJoCo, logged as an industrial controller would log it.

Its links are not those of its URDF. Its friction sticks and rises with the load, its motors ripple,
its stamps are uneven, and all that it reports of the torque is a noisy current.
"""

import mujoco
import numpy as np
from support import arms

JOINTS = ["base", "shoulder", "elbow", "pitch", "yaw", "roll"]
GAINS = np.array([14.0, 12.5, -11.0, 9.0, 9.5, 10.0])  # N·m/A; the elbow's motor is turned round
VISCOUS = np.array([14.0, 12.0, 8.0, 2.5, 2.0, 1.8])
COULOMB = np.array([9.0, 10.0, 6.0, 2.0, 2.2, 1.6])
_ROTORS = np.array([2.0, 2.2, 1.0, 0.25, 0.25, 0.3])
# The joint's origin and axis, and its link's mass and centre.
_CHAIN = (
    ("0 0 0.15", "0 0 1", 5.0, "0 0.01 0"),
    ("0 0.14 0", "0 1 0", 9.0, "0.22 0 0"),
    ("0.45 -0.12 0", "0 1 0", 3.0, "0.2 0 0"),
    ("0.4 0 0", "0 1 0", 1.4, "0 0.09 0"),
    ("0 0.11 0", "0 0 1", 1.4, "0 0 -0.09"),
    ("0 0 -0.1", "0 1 0", 0.4, "0 0.06 0"),
)
URDF = '<robot name="geared"><link name="link0"/>{}</robot>'.format(
    "".join(
        f"""
  <joint name="{name}" type="revolute"><parent link="link{i}"/><child link="link{i + 1}"/>
    <origin xyz="{origin}"/><axis xyz="{axis}"/>
    <limit lower="-6" upper="6" effort="400" velocity="9"/></joint>
  <link name="link{i + 1}"><inertial><origin xyz="{centre}"/><mass value="{mass}"/>
    <inertia ixx="{mass / 200}" iyy="{mass / 150}" izz="{mass / 150}" ixy="0" ixz="0" iyz="0"/>
  </inertial></link>"""
        for i, (name, (origin, axis, mass, centre)) in enumerate(zip(JOINTS, _CHAIN, strict=True))
    )
)
_STEP = 0.002


def record(seconds, seed):
    """Return the stamps, positions and currents of a run under a position controller."""
    model, rng = mujoco.MjModel.from_xml_string(URDF), np.random.default_rng(seed)
    model.opt.timestep, model.dof_armature[:], model.dof_damping[:] = _STEP, _ROTORS, VISCOUS
    model.body_mass[1:] *= [1.2, 1.1, 1.25, 0.85, 1.1, 2.0]
    model.body_ipos[1:] += [0.015, -0.01, 0.02]
    data, stiffness = mujoco.MjData(model), 4000 * _ROTORS
    mujoco.mj_setConst(model, data)
    _, goals, speeds, _ = arms.motion(6, seconds, round(1 / _STEP), seed, amplitude=0.35)
    data.qpos[:], data.qvel[:], rows = goals[0], speeds[0], []
    for goal, speed in zip(goals, speeds, strict=True):
        torque = stiffness * (goal - data.qpos + 0.03 * (speed - data.qvel))
        rows.append([data.time, *data.qpos, *torque])
        model.dof_frictionloss[:] = COULOMB + 0.03 * np.abs(data.qfrc_bias)
        data.qfrc_applied[:] = torque * (1 + 0.03 * np.sin(200 * data.qpos))
        mujoco.mj_step(model, data)
    picked = rng.choice([4, 5, 6, 12], len(rows), p=[0.2, 0.5, 0.29, 0.01]).cumsum() + 100
    table = np.array(rows)[picked[picked < len(rows)]]
    currents = table[:, 7:] / GAINS + rng.normal(0, 0.04, (len(table), 6))
    times = table[:, 0] + rng.uniform(0, 3e-4, len(table))
    return times, table[:, 1:7].round(5), currents.round(3)


def write_log(path, times, q, currents):
    header = ",".join(["t", *JOINTS, *(f"{joint}_current" for joint in JOINTS)])
    np.savetxt(path, np.column_stack([times, q, currents]), "%.9g", ",", header=header)
    return path


def write_model(folder, gains, **keys):
    """Write a model whose efforts are the currents times these gains."""
    pairs = list(zip(JOINTS, gains, strict=True))
    return arms.write_model(
        folder,
        URDF,
        define={f"{joint}_effort": f"{gain}*{joint}_current" for joint, gain in pairs},
        columns={f"{joint}_current": f"{joint}_current" for joint in JOINTS},
        **keys,
    )
