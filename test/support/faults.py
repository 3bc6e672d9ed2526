"""Logs with a known fault, made from smooth motion by inverse dynamics, without the package."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from support.cures import cured
from support.model_files import write_yaml
from support.runs import learn_log

from irl_ros import load_model


class Log(NamedTuple):
    keys: dict
    truth: dict
    columns: dict

    def changed(self, **functions):
        """Return the log with some columns passed through functions."""
        return self._replace(
            columns=self.columns | {name: f(self.columns[name]) for name, f in functions.items()}
        )

    def mixed(self, **functions):
        """Return the log with some columns made anew, each by a function of all the columns."""
        return self._replace(
            columns=self.columns | {n: f(self.columns) for n, f in functions.items()}
        )

    def noisy(self, part, seed=0):
        """Add noise: `part` of each signal's spread, and a tenth of that on a position."""
        rng, columns = np.random.default_rng(seed), dict(self.columns)
        for name, values in list(columns.items())[1:]:
            share = part / 10 if name in ("p", *JOINTS) else part
            columns[name] = values + share * values.std() * rng.standard_normal(len(values))
        return self._replace(columns=columns)

    def write(self, folder, **keys):
        """Return the paths of the model and of the table."""
        table = np.column_stack(list(self.columns.values()))
        np.savetxt(folder / "log.csv", table, "%.9g", ",", header=",".join(self.columns))
        (folder / "arm.urdf").write_text(URDF)
        return write_yaml(folder / "model.yaml", self.keys | keys), Path(folder, "log.csv")

    def learn(self, folder, **keys):
        model, table = self.write(folder, **keys)
        return learn_log(load_model(model), table)

    def learn_cured(self, folder, findings):
        model, table = self.write(folder)
        return learn_log(load_model(cured(model, findings, folder)), table)


def waves(t, seed, count=1):
    """Return (N, count) positions, velocities and accelerations."""
    rng = np.random.default_rng(seed)
    speeds = np.array([0.7, 1.9, 3.7, 6.1])[:, None] * rng.uniform(0.8, 1.2, (4, count))
    sizes, angles = 0.55 / speeds**0.8, t[:, None, None] * speeds + rng.uniform(0, 6, (4, count))
    parts = np.sin(angles), speeds * np.cos(angles), -(speeds**2) * np.sin(angles)
    return [(sizes * part).sum(axis=1) for part in parts]


def joint(seed=0, seconds=14.0, rate=100, delay=0.0, more=lambda p, w: 0.0):
    """A pendulum whose torque acts `delay` after it is logged, and has `more` to overcome."""
    truth, t = {"J": 0.21, "b": 0.34, "mgl": 2.6}, np.arange(seconds * rate) / rate
    p, w, a = (part[:, 0] for part in waves(t + delay, seed))
    u = truth["J"] * a + truth["b"] * w + truth["mgl"] * np.sin(p) + more(p, w)
    keys = {
        "states": ["p", "w"],
        "inputs": ["u"],
        "unknowns": list(truth),
        "dynamics": ["dot(p) = w", "J*dot(w) + b*w + mgl*sin(p) = u"],
        "inputs_held": False,
    }
    p, w, _ = (part[:, 0] for part in waves(t, seed))
    return Log(keys, truth, {"t": t, "p": p, "w": w, "u": u})


JOINTS = ("pan", "lift", "bend")
_LINK = """<joint name="{0}" type="{1}"><parent link="{2}"/><child link="{0}_link"/>
<origin xyz="{3}"/><axis xyz="{4}"/><limit lower="-2.9" upper="2.9" effort="1e4" velocity="50"/>
</joint><link name="{0}_link"><inertial><origin xyz="0.14 0.02 0.03"/><mass value="{5}"/>
<inertia ixx="0.01" ixy="0" ixz="0" iyy="0.03" iyz="0" izz="0.03"/></inertial></link>"""
URDF = '<robot name="arm"><link name="base"/>{}</robot>'.format(
    _LINK.format("pan", "continuous", "base", "0 0 0.2", "0 0 1", 3.0)
    + _LINK.format("lift", "revolute", "pan_link", "0.1 0 0.1", "0 1 0", 2.2)
    + _LINK.format("bend", "revolute", "lift_link", "0.4 0.05 0", "0 1 0", 1.1)
)
VISCOUS, PAYLOAD = np.array([0.9, 0.6, 0.25]), 0.7


def arm(
    seed=0, seconds=12.0, gravity=(0, 0, -9.81), compensated=False, delays=(0, 0, 0), more=None
):
    """Three joints and a payload, by Pinocchio. `more(q, v, a)` adds to the torques."""
    pinocchio = pytest.importorskip("pinocchio")
    bare, loaded = (
        pinocchio.buildModelFromXML(URDF.replace("continuous", "revolute")) for _ in range(2)
    )
    loaded.inertias[3] += pinocchio.Inertia(PAYLOAD, np.array([0.3, 0.0, 0.05]), 1e-3 * np.eye(3))
    bare.gravity.linear = loaded.gravity.linear = np.array(gravity, dtype=float)
    t, data = np.arange(seconds * 100) / 100, loaded.createData()

    def torques(times):
        q, v, a = waves(times, seed, 3)
        total = np.array(
            [pinocchio.rnea(loaded, data, *s).copy() for s in zip(q, v, a, strict=True)]
        )
        if compensated:
            total -= [pinocchio.computeGeneralizedGravity(bare, data, pose).copy() for pose in q]
        return total + VISCOUS * v + (more(q, v, a) if more else 0.0)

    late = {delay: torques(t + delay) for delay in set(delays)}
    columns, (q, v, _) = {"t": t}, waves(t, seed, 3)
    for index, (name, delay) in enumerate(zip(JOINTS, delays, strict=True)):
        columns |= {name: q[:, index], f"{name}_velocity": v[:, index]}
        columns[f"{name}_effort"] = late[delay][:, index]
    keys = {"urdf": "arm.urdf", "identify": ["viscous", "payload"], "inputs_held": False}
    truth = {f"{name}_viscous": value for name, value in zip(JOINTS, VISCOUS, strict=True)}
    return Log(keys, truth | {"payload_mx": 0.3 * PAYLOAD}, columns)


def times(factor):
    return lambda values: factor * values


def filtered(seconds, step=0.01):
    def smooth(values):
        out, keep = values.copy(), np.exp(-step / seconds)
        for k in range(1, len(out)):
            out[k] += keep * (out[k - 1] - out[k])
        return out

    return smooth


def in_unit(factor, names):
    return dict.fromkeys(names, times(factor))


DEGREES, RPM = 180 / np.pi, 30 / np.pi
STATES = [*JOINTS, *(f"{name}_velocity" for name in JOINTS)]


# By name: the cause and the signal to be found, and what makes the log from a seed.
FAULTS = {
    "rpm": ("velocity_mismatch", "w", lambda s: joint(s).changed(w=times(RPM))),
    "reversed velocity": ("velocity_mismatch", "w", lambda s: joint(s).changed(w=times(-1))),
    "geared velocity": ("velocity_mismatch", "w", lambda s: joint(s).changed(w=times(1.3))),
    "zero velocity": (
        *("velocity_mismatch", "lift_velocity"),
        lambda s: arm(s).changed(lift_velocity=times(0)),
    ),
    "filtered velocity": ("velocity_mismatch", "w", lambda s: joint(s).changed(w=filtered(0.05))),
    "degrees": ("degrees", "p", lambda s: joint(s).changed(**in_unit(DEGREES, "pw"))),
    "turns": ("degrees", "p", lambda s: joint(s).changed(**in_unit(0.5 / np.pi, "pw"))),
    "degrees and rpm": ("degrees", "p", lambda s: joint(s).changed(p=times(DEGREES), w=times(RPM))),
    "an arm in degrees": ("degrees", "pan", lambda s: arm(s).changed(**in_unit(DEGREES, STATES))),
    "one joint in degrees": (
        *("degrees", "bend"),
        lambda s: arm(s).changed(**in_unit(DEGREES, ["bend", "bend_velocity"])),
    ),
    "sign": ("input_sign", "u", lambda s: joint(s).changed(u=times(-1))),
    "sign of the first joint": (
        *("input_sign", "pan_effort"),
        lambda s: arm(s).changed(pan_effort=times(-1)),
    ),
    "two signs": (
        *("input_sign", "lift_effort"),
        lambda s: arm(s).changed(lift_effort=times(-1), bend_effort=times(-1)),
    ),
    "a long delay": ("input_delay", "u", lambda s: joint(s, delay=0.235)),
    "logged late": ("input_delay", "u", lambda s: joint(s, delay=-0.017)),
    "one joint's delay": ("input_delay", "bend_effort", lambda s: arm(s, delays=(0, 0, 0.045))),
    "compensated": ("gravity_compensated", None, lambda s: arm(s, compensated=True)),
    "ceiling": ("gravity_direction", None, lambda s: arm(s, gravity=(0, 0, 9.81))),
    "slope": ("gravity_direction", None, lambda s: arm(s, gravity=(2.4, -3.0, -9.0264))),
    "dry friction": (
        *("missing_term", "w"),
        lambda s: joint(s, more=lambda p, w: 0.2 * np.sign(w)),
    ),
    "offset": ("missing_term", "w", lambda s: joint(s, more=lambda p, w: -0.3)),
    "dead band": (
        *("missing_term", "u"),
        lambda s: joint(s).changed(u=lambda u: u + 0.35 * np.sign(u)),
    ),
    "a spring": (
        *("missing_term", "pan"),
        lambda s: arm(s, more=lambda q, v, a: (q - 0.4) * [1.5, 0, 0]),
    ),
    "rotors": ("missing_term", "lift", lambda s: arm(s, more=lambda q, v, a: a * [0, 0.2, 0.02])),
    "a current": ("missing_term", "lift", lambda s: arm(s).changed(lift_effort=times(0.6))),
    "a delay and a sign": ("input_delay", "u", lambda s: joint(s, delay=0.04).changed(u=times(-1))),
}
