"""Agents that head for goals which they do not log: under SciPy's LQR, and under IPOPT's MPC."""

from functools import cache

import numpy as np
from scipy.linalg import expm, solve_discrete_are
from support.casadi_mpc import Mpc, casadi, held
from support.faults import Log

WALKER = {
    "states": ["x", "y", "vx", "vy"],
    "inputs": ["ax", "ay"],
    "unknowns": ["q_p", "q_v", "gx", "gy"],
    "dynamics": ["dot(x) = vx", "dot(y) = vy", "dot(vx) = ax - 0.5*vx", "dot(vy) = ay - 0.5*vy"],
    "goal": {"x": "gx", "y": "gy"},
    "cost": "q_p*((x - gx)**2 + (y - gy)**2) + q_v*(vx**2 + vy**2) + ax**2 + ay**2",
    "agent": {"type": "lqr", "period": 0.05},
    "pose": {"x": "x", "y": "y"},
}


def tour(seed, count=6, reach=4.0):
    """Return the times and the places of some goals, each well away from the last."""
    rng, places = np.random.default_rng(seed), [np.zeros(2)]
    while len(places) <= count:
        if np.linalg.norm((place := rng.uniform(-reach, reach, 2)) - places[-1]) > reach / 2:
            places.append(place)
    return np.round(np.cumsum([0, *rng.uniform(3, 7, count)]), 1), np.array(places[1:])


def walker(seed=0, seen=False, noise=0.002, count=6, faster=1, pushed=(0, 0), retuned=np.inf):
    """Return a log and its tour. `seen`: from outside. `pushed`: a span with no commands."""
    (times, places), h, rng = tour(seed, count), 0.05, np.random.default_rng(seed)
    rates = np.array([[0, 1, 0], [0, -0.5, 1], [0, 0, 0]])
    a, b = np.split(expm(h * rates)[:2], [2], axis=1)
    fine, x, rows = expm(h / faster * rates)[:2], np.zeros((2, 2)), []
    for step in range(round(times[-1] / h)):
        s = solve_discrete_are(a, b, np.diag([3.0 if step * h < retuned else 9.0, 1.2]), np.eye(1))
        goal = places[times.searchsorted(step * h + 1e-9) - 1]
        u = -np.linalg.solve(1 + b.T @ s @ b, b.T @ s @ a) @ (x - [goal, [0, 0]])
        u *= not pushed[0] <= step * h < pushed[1]
        for part in range(faster):
            rows.append([(step + part / faster) * h, *x.ravel(), *u[0]])
            x = fine @ np.vstack([x, u])
    table = np.array(rows)
    table[:, 1:] += noise * np.array([1, 1, 5, 5, 5, 5]) * rng.standard_normal(table[:, 1:].shape)
    names = ["t", "x", "y"] if seen else ["t", *WALKER["states"], *WALKER["inputs"]]
    keys = WALKER | {"hidden": WALKER["inputs"] if seen else None}
    truth = {"q_p": 3.0 if retuned > times[-1] else 9.0, "q_v": 1.2}
    return Log(keys, truth, dict(zip(names, table.T, strict=False))), times[:-1], places


UNICYCLE = {
    "states": ["x", "y", "yaw"],
    "inputs": ["v", "w"],
    "unknowns": ["q", "r_w", "gx", "gy"],
    "angles": ["yaw"],
    "dynamics": ["dot(x) = v*cos(yaw)", "dot(y) = v*sin(yaw)", "dot(yaw) = w"],
    "goal": {"x": "gx", "y": "gy"},
    "cost": "q*((x - gx)**2 + (y - gy)**2) + v**2 + r_w*w**2",
    "agent": {"type": "mpc", "period": 0.1, "horizon": 10, "limits": {"v": [-2, 2], "w": [-2, 2]}},
}


@cache
def _unicycle(seed, count):
    def rate(x, u):
        return casadi.vertcat(u[0] * casadi.cos(x[2]), u[0] * casadi.sin(x[2]), u[1])

    def stage(x, u, change, goal):
        return 1.5 * casadi.sumsqr(x[:2] - goal) + u[0] ** 2 + 0.4 * u[1] ** 2

    (times, places), step = tour(seed, count, 2.0), held(rate, 3, 2, 0.1)
    solver, x, u, rows = Mpc(step, 10, 2, stage, inputs=[[-2, -2], [2, 2]]), np.zeros(3), [0, 0], []
    for t in 0.1 * np.arange(round(10 * times[-1])):
        u = solver.plan(x, u, np.tile(places[times.searchsorted(t + 1e-9) - 1], (11, 1)))[0]
        rows.append([t, *x, *u])
        x = step(x, u).full()[:, 0]
    return np.array(rows), times[:-1], places


def unicycle(seed=0, seen=False, noise=0.001, count=6):
    table, times, places = _unicycle(seed, count)
    table = table + noise * np.random.default_rng(seed).standard_normal(table.shape) * (
        table[0] * 0 + [0, 1, 1, 1, 1, 1]
    )
    names = ["t", "x", "y", "yaw", *([] if seen else ["v", "w"])]
    keys = UNICYCLE | {"hidden": ["v", "w"] if seen else None}
    return Log(keys, {"q": 1.5, "r_w": 0.4}, dict(zip(names, table.T, strict=False))), times, places
