"""Robots under controllers that are not ours, each with its model and its true values."""

from functools import cache
from typing import NamedTuple

import numpy as np
from support.casadi_mpc import Mpc, casadi, closed_loop, held, lqr_gain
from support.model_files import write_yaml

from irl_ros import Observer, load_model


class Case(NamedTuple):
    keys: dict
    truth: dict
    times: np.ndarray
    signals: dict

    def model(self, folder, **agent):
        keys = self.keys | {"agent": self.keys["agent"] | agent}
        keys["agent"] = {key: value for key, value in keys["agent"].items() if value is not None}
        return load_model(write_yaml(folder / "robot.yaml", keys))

    def values(self, model):
        return np.column_stack([self.signals[name] for name in model.signals.names])

    def observe(self, folder, **agent):
        observer = Observer(self.model(folder, **agent))
        observer.add_many(self.times, self.values(observer.model))
        observer.flush()
        return observer

    def noisy(self, part, names, seed=0):
        rng = np.random.default_rng(seed)
        noise = {
            n: part * self.signals[n].std() * rng.standard_normal(len(self.times)) for n in names
        }
        return self._replace(
            signals=self.signals | {n: self.signals[n] + e for n, e in noise.items()}
        )


PENDULUM = {"J": 0.3, "b": 0.2, "mgl": 1.5}
SETPOINTS = np.array([0.5, -0.4, 0.7, 0.0, -0.6, 0.3, -0.2, 0.6])


def setpoint(t):
    return SETPOINTS[(np.asarray(t) / 3.0 + 1e-9).astype(int) % len(SETPOINTS)]


def pendulum_rate(x, u):
    return casadi.vertcat(x[1], (u - 0.2 * x[1] - 1.5 * casadi.sin(x[0])) / 0.3)


def pendulum(control, agent, weights, period, seconds=18.0, faster=1, probe=0.08, **keys):
    """A pendulum that follows steps of a setpoint, with θ unknown."""
    times, x, u, command = closed_loop(
        pendulum_rate, [0, 0], 1, control, period, seconds, faster, probe
    )
    keys = {
        "states": ["p", "w"],
        "inputs": ["u"],
        "unknowns": list(PENDULUM),
        "dynamics": ["dot(p) = w", "J*dot(w) + b*w + mgl*sin(p) = u"],
        "goal": {"p": "ref"},
        "cost": "diagonal",
        "intended": {"u": "command"},
        "columns": {"ref": "ref", "command": "command"},
        "agent": agent,
    } | keys
    signals = {
        "p": x[:, 0],
        "w": x[:, 1],
        "u": u[:, 0],
        "command": command[:, 0],
        "ref": setpoint(times),
    }
    return Case(keys, PENDULUM | weights, times, signals)


def pendulum_gain(ref, design, q, integral=False):
    a, b = np.array([[0, 1], [-5 * np.cos(ref), -0.2 / 0.3]]), np.array([[0], [1 / 0.3]])
    return lqr_gain(a, b, q, [1.0], design, summed=[0] if integral else [])


@cache
def pendulum_lqr(period, faster=1, design=None, seconds=18.0, retuned=np.inf):
    gain = cache(lambda ref, q: pendulum_gain(ref, period if design is None else design, [q, 0.6]))

    def control(t, x, last):
        ref = float(setpoint(t))
        return 1.5 * np.sin(ref) - gain(ref, 8.0 if t < retuned else 14.0) @ (x - [ref, 0])

    weights = {"q_p": 8.0 if retuned > seconds else 14.0, "q_w": 0.6}
    return pendulum(control, {"type": "lqr"}, weights, period, seconds, faster)


@cache
def pendulum_lqi(period=0.02):
    gain, total = cache(lambda ref: pendulum_gain(ref, period, [8.0, 0.6, 5.0], True)), [0.37]

    def control(t, x, last):
        ref = float(setpoint(t))
        command = 1.5 * np.sin(ref) - gain(ref) @ [x[0] - ref, x[1], total[0]]
        total[0] += period * (x[0] - ref)
        return command

    weights = {"q_p": 8.0, "q_w": 0.6, "q_p_integral": 5.0}
    return pendulum(control, {"type": "lqr", "integral": ["p"]}, weights, period, faster=2)


@cache
def pendulum_mpc(variant="limits", horizon=9, seconds=15.0, retuned=np.inf):
    def stage(x, u, change, ref):
        return ref[1] * (x[0] - ref[0]) ** 2 + 0.8 * x[1] ** 2 + u**2

    agent, weights, more = (
        {"type": "mpc"},
        {"q_p": 15.0 if retuned > seconds else 30.0, "q_w": 0.8},
        {},
    )
    if variant == "limits":
        agent["limits"], more["inputs"] = {"u": [-1.3, 1.3]}, [[-1.3], [1.3]]
    elif variant == "rate_limits":
        agent["rate_limits"], more["changes"] = {"u": [-4, 4]}, [[-0.4], [0.4]]
    elif variant == "diagonal":
        agent["terminal"], weights = "diagonal", weights | {"p_p": 60.0, "p_w": 4.0}
        more["final"] = lambda x, ref: 60 * (x[0] - ref[0]) ** 2 + 4 * x[1] ** 2
    solver = Mpc(held(pendulum_rate, 2, 1, 0.1), horizon, 2, stage, **more)

    def control(t, x, last):
        reference = [setpoint(t), 15.0 if t < retuned else 30.0]
        return solver.plan(x, last, np.tile(reference, (horizon + 1, 1)))[0]

    return pendulum(control, agent, weights, 0.1, seconds, faster=4)


def path(t):
    """Return x, y, yaw, v and w along a wavy road."""
    t = np.asarray(t, dtype=float)
    vy, ay = 0.63 * np.cos(0.7 * t), -0.441 * np.sin(0.7 * t)
    speed = np.hypot(0.8, vy)
    return np.stack(
        [0.8 * t, 0.9 * np.sin(0.7 * t), np.arctan2(vy, 0.8), speed, 0.8 * ay / speed**2], -1
    )


@cache
def unicycle_mpc(horizon=11, period=0.1, seconds=20.0):
    """A base that tracks a path with preview, and is pushed off it."""

    def rate(x, u):
        return casadi.vertcat(u[0] * casadi.cos(x[2]), u[0] * casadi.sin(x[2]), u[1])

    def stage(x, u, change, ref):
        errors = casadi.vertcat(x, u) - ref
        return casadi.dot(casadi.DM([6.0, 9.0, 1.5, 1.0, 0.4]), errors**2)

    solver = Mpc(held(rate, 3, 2, period), horizon, 5, stage, inputs=[[-1.3, -1.5], [1.3, 1.5]])

    def control(t, x, last):
        return solver.plan(x, last, path(t + period * np.arange(horizon + 1)))[0]

    times, x, u, command = closed_loop(
        rate, [-0.3, 0.5, 0.2], 2, control, period, seconds, probe=0.12
    )
    references = ["x_ref", "y_ref", "yaw_ref", "v_ref", "w_ref"]
    names = ["x", "y", "yaw", "v", "w", "v_command", "w_command", *references]
    keys = {
        "states": names[:3],
        "inputs": names[3:5],
        "dynamics": ["dot(x) = v*cos(yaw)", "dot(y) = v*sin(yaw)", "dot(yaw) = w"],
        "angles": ["yaw"],
        "goal": dict(zip(names[:3], references[:3], strict=True)),
        "feedforward": {"v": "v_ref", "w": "w_ref"},
        "cost": "diagonal",
        "intended": {"v": "v_command", "w": "w_command"},
        "columns": {name: name for name in names[5:]},
        "agent": {"type": "mpc", "preview": True, "limits": {"v": [-1.3, 1.3], "w": [-1.5, 1.5]}},
    }
    signals = dict(zip(names, np.hstack([x, u, command, path(times)]).T, strict=True))
    return Case(keys, {"q_x": 6.0, "q_y": 9.0, "q_yaw": 1.5, "r_w": 0.4}, times, signals)


@cache
def delayed_rotor(kind, predicts=True, knows_probe=True, period=0.04, late=3, seconds=12.0):
    """A rotor whose input acts `late` periods after it is logged. Its controller may know that."""
    a, b = np.array([[0, 1], [0, -0.5 / 0.3]]), np.array([[0], [1 / 0.3]])
    step = held(lambda x, u: a @ x + b @ u, 2, 1, period)
    gain = lqr_gain(a, b, [2.0, 0.1], [1.0], period)
    solver = Mpc(
        *(step, 14, 1, lambda x, u, change, ref: 2 * (x[0] - ref) ** 2 + 0.1 * x[1] ** 2 + u**2),
        inputs=[[-0.6], [0.6]],
    )
    times = period * np.arange(round(seconds / period))
    pushes = 0.1 * np.sin(times[:, None] * [1.3, 3.4, 7.9] + [0.3, 2.0, 4.1]).sum(axis=1)
    x, applied, commands, states = np.zeros(2), [0.0] * late, [0.0] * late, []
    for ref, push in zip(setpoint(times), pushes, strict=True):
        ahead = x
        for u in (applied if knows_probe else commands)[-late:] if predicts else ():
            ahead = step(ahead, u).full().ravel()
        if kind == "lqr":
            commands.append(-gain[0] @ (ahead - [ref, 0]))
        else:
            commands.append(solver.plan(ahead, [0.0], np.full(15, ref))[0, 0])
        applied.append(commands[-1] + push)
        states.append(x)
        x = step(x, applied[-1 - late]).full().ravel()
    agent = {"type": kind, "predict": late * period * predicts}
    keys = {
        "states": ["p", "w"],
        "inputs": ["u"],
        "unknowns": ["J", "b"],
        "dynamics": ["dot(p) = w", "J*dot(w) + b*w = u"],
        "goal": {"p": "ref"},
        "cost": "diagonal",
        "intended": {"u": "command"},
        "columns": {"ref": "ref", "command": "command"},
        "delays": {"u": late * period},
        "agent": agent | ({"limits": {"u": [-0.6, 0.6]}} if kind == "mpc" else {}),
    }
    p, w = np.transpose(states)
    signals = {"p": p, "w": w, "u": applied[late:], "command": commands[late:]}
    signals = {name: np.array(values) for name, values in signals.items()}
    truth = {"J": 0.3, "b": 0.5, "q_p": 2.0, "q_w": 0.1}
    return Case(keys, truth, times, signals | {"ref": setpoint(times)})
