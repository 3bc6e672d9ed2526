"""The field's baseline for an arm, and the score that it is judged by, on Pinocchio alone.

Inverse-dynamics least squares: positions and efforts pass one zero-phase Butterworth filter, rates
are central differences, and the columns are Pinocchio's regressor with viscous, Coulomb, rotor and
offset terms. The score is the RMS error of all joints' torques on a run filtered in the same way.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pinocchio
from scipy import signal

from irl_ros.arrays import Array

JOINT_TERMS = ("viscous", "coulomb", "rotor", "offset")
COUPLING = ("wrist_viscous", "wrist_coulomb", "wrist_rotor")
# The TX40's sixth motor turns with joints 5 and 6.
COUPLING_KEYS = {
    "unknowns": list(COUPLING),
    "terms": {
        f"joint_{own}": f"wrist_viscous*joint_{other}_velocity"
        f" + wrist_coulomb*sign(joint_5_velocity + joint_6_velocity)"
        f" + wrist_rotor*dot(joint_{other}_velocity)"
        for own, other in ((5, 6), (6, 5))
    },
}
JOINTS = {
    "tx40": [f"joint_{number}" for number in range(1, 7)],
    "tiago": [f"arm_{number}_joint" for number in range(1, 8)],
}
_CUTOFFS = {"tx40": 40.0, "tiago": 2.0}  # Hz, tuned for each robot
_STILL = 0.01  # rad/s over which sign v turns: at rest, a filtered velocity has either sign
_RATE = 500  # Hz: the filtered signals lose nothing when thinned to this


class Run(NamedTuple):
    """Filtered (N, joints) signals."""

    q: Array
    v: Array
    a: Array
    torque: Array


def read_run(robot: str, log: Path) -> Run:
    """Read a log of the TX40 or of TIAGo, and bring it to the joints' side."""
    table = np.loadtxt(log, delimiter=",", skiprows=1)
    if robot == "tx40":
        ratios = np.array([32, 32, 45, -48, 45, 32])
        q, torque = table[:, 1:7] / ratios, table[:, 7:] * ratios
        q += [0, -np.pi / 2, np.pi / 2, 0, 0, 0]
        q[:, 5] -= q[:, 4]
        torque[:, 4] += torque[:, 5]
    else:
        q, torque = table[:, 1:8], table[:, 15:] * [13.6, 13.6, -8.7, -8.7, *[-20.5968] * 3]
    return filtered(table[:, 0], q, torque, _CUTOFFS[robot])


def filtered(times: Array, q: Array, torque: Array, cutoff: float) -> Run:
    """Bring positions and torques to even times, and filter them at `cutoff` Hz."""
    even, step = np.linspace(times[0], times[-1], len(times), retstep=True)
    sections = signal.butter(4, cutoff, fs=1 / step, output="sos")
    q, torque = (
        signal.sosfiltfilt(sections, [np.interp(even, times, column) for column in part.T]).T
        for part in (q, torque)
    )
    v = np.gradient(q, step, axis=0)
    edge = round(2 / cutoff / step)  # the filter's transient
    kept = slice(edge, -edge, max(round(1 / _RATE / step), 1))
    return Run(q[kept], v[kept], np.gradient(v, step, axis=0)[kept], torque[kept])


def baseline(urdf: Path, joints: Sequence[str], fit: Run, unseen: Run, coupled: bool) -> float:
    """Return the score of ordinary least squares."""
    model = _reduced(urdf, joints)
    data = model.createData()

    def columns(run: Run) -> Array:
        regressor = pinocchio.computeJointTorqueRegressor
        links = [regressor(model, data, *state).copy() for state in zip(*run[:3], strict=True)]
        parts = [links, _joint_columns(run), _coupling_columns(run)[..., : 3 * coupled]]
        return np.concatenate(parts, axis=2).reshape(run.q.size, -1)

    values = np.linalg.lstsq(columns(fit), fit.torque.ravel(), rcond=1e-8)[0]
    return float(np.sqrt(np.mean((columns(unseen) @ values - unseen.torque.ravel()) ** 2)))


def score(urdf: Path, joints: Sequence[str], estimates: Mapping[str, float], run: Run) -> float:
    """Return the score of a URDF's links and friction, with the estimates that it cannot hold."""
    model = _reduced(urdf, joints)
    data, whole = model.createData(), pinocchio.buildModelFromUrdf(str(urdf))
    torque = np.array([pinocchio.rnea(model, data, *x).copy() for x in zip(*run[:3], strict=True)])
    places = [whole.joints[whole.getJointId(joint)].idx_v for joint in joints]
    others = [estimates[f"{joint}_{term}"] for term in JOINT_TERMS[2:] for joint in joints]
    torque += _joint_columns(run) @ [*whole.damping[places], *whole.friction[places], *others]
    torque += _coupling_columns(run) @ [estimates.get(name, 0.0) for name in COUPLING]
    return float(np.sqrt(np.mean((torque - run.torque) ** 2)))


def _reduced(urdf: Path, joints: Sequence[str]) -> pinocchio.Model:
    model = pinocchio.buildModelFromUrdf(str(urdf))
    others = [model.getJointId(name) for name in model.names[1:] if name not in joints]
    return pinocchio.buildReducedModel(model, others, pinocchio.neutral(model))


def _joint_columns(run: Run) -> Array:
    signals = (run.v, np.tanh(run.v / _STILL), run.a, np.ones(run.q.shape))
    return np.concatenate([part[..., None] * np.eye(run.q.shape[1]) for part in signals], axis=2)


def _coupling_columns(run: Run) -> Array:
    columns = np.zeros((*run.q.shape, len(COUPLING)))
    for own, other in ((4, 5), (5, 4)):
        terms = run.v[:, other], np.tanh((run.v[:, 4] + run.v[:, 5]) / _STILL), run.a[:, other]
        columns[:, own] = np.transpose(terms)
    return columns
