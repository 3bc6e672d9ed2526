"""Logs of systems that need prediction error, made with SciPy alone."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm, solve_discrete_are
from support.faults import Log


class System(NamedTuple):
    keys: dict
    truth: dict
    rate: object  # of the state, the input and the values
    read: object  # the state and the values to the logged signals
    start: list
    drive: tuple  # the input's middle and swing, and the seconds for which it holds
    step: float

    def log(self, seed=0, noise=0.01, steps=2000, delay=0, later=None):
        """`delay` is in steps. `later` are values that hold for the second half."""
        rng, (middle, swing, hold) = np.random.default_rng(seed), self.drive
        t = self.step * np.arange(steps)
        u = (middle + swing * rng.uniform(-1, 1, steps))[(t / hold + 1e-9).astype(int)]
        acting = np.append(np.full(delay, u[0]), u)[:steps]
        edges = sorted({0, steps // 2, steps - 1, *np.flatnonzero(np.diff(acting)) + 1})
        states = [np.array(self.start, dtype=float)]
        for a, b in pairwise(edges):
            values = self.truth | ((later or {}) if a >= steps // 2 else {})
            solved = solve_ivp(
                lambda _, x, u=acting[a], v=values: self.rate(x, u, v),
                *(t[[a, b]], states[-1], "RK45", t[a + 1 : b + 1]),
                rtol=1e-8,
                atol=1e-10,
            )
            states += list(solved.y.T)
        late = np.arange(steps) >= steps // 2
        values = {n: np.where(late, (later or {}).get(n, v), v) for n, v in self.truth.items()}
        read = self.read(np.transpose(states), values)
        noisy = {n: y + noise * y.std() * rng.standard_normal(steps) for n, y in read.items()}
        return Log(self.keys, self.truth, {"t": t, "u": u} | noisy)


def _tanks(x, u, v):
    upper, lower = np.sqrt(np.clip(x, 0, 10))
    rates = np.array([v["pump"] * u - v["k1"] * upper, v["k1"] * upper - v["k2"] * lower])
    return np.where(x >= 10, np.minimum(rates, 0), rates)


TANKS = System(
    {
        "states": ["upper", "lower"],
        "inputs": ["u"],
        "hidden": ["upper"],
        "unknowns": {"pump": 0.1, "k1": 0.1, "k2": 0.03},
        "dynamics": [
            "dot(upper) = pump*u - k1*sqrt(upper)",
            "dot(lower) = k1*sqrt(upper) - k2*sqrt(lower)",
        ],
        "bounds": {"upper": [0, 10], "lower": [0, 10]},
    },
    {"pump": 0.06, "k1": 0.07, "k2": 0.06},
    *(_tanks, lambda x, v: {"lower": x[1].clip(0, 10)}, [4.0, 5.0], (3.2, 2.4, 200.0), 4.0),
)
FRICTION = System(
    {
        "states": ["p", "w"],
        "inputs": ["u"],
        "unknowns": {"J": 0.5, "k": 1.0, "c": 0.2, "s": 5.0},
        "dynamics": ["dot(p) = w", "J*dot(w) + k*p + c*tanh(s*w) = u"],
    },
    {"J": 0.3, "k": 2.0, "c": 0.5, "s": 2.0},
    lambda x, u, v: [x[1], (u - v["k"] * x[0] - v["c"] * np.tanh(v["s"] * x[1])) / v["J"]],
    *(lambda x, v: {"p": x[0], "w": x[1]}, [0.3, 0.0], (0.0, 1.0, 0.7), 0.02),
)
ROTOR = System(
    {
        "states": ["n"],
        "inputs": ["u"],
        "hidden": ["n"],
        "unknowns": {"T": 0.15, "k": 10.0, "offset": 0.0},
        "dynamics": ["T*dot(n) + n = u"],
        "outputs": {"thrust": "offset + k*n**2"},
    },
    {"T": 0.07, "k": 18.0, "offset": -1.5},
    lambda x, u, v: (u - x) / v["T"],
    *(lambda x, v: {"thrust": v["offset"] + v["k"] * x[0] ** 2}, [0.5], (0.6, 0.3, 0.15), 0.005),
)
SYSTEMS = {"tanks": TANKS, "friction": FRICTION, "rotor": ROTOR}


def regulated(measured, steps=1500, h=0.02):
    """A mass behind a drive that lags, under SciPy's LQR, which reads the drive's force too."""
    truth, rng = {"m": 0.8, "T": 0.2, "q_p": 30.0, "q_v": 2.0}, np.random.default_rng(0)
    rates = np.array([[0, 1, 0, 0], [0, 0, 1 / 0.8, 0], [0, 0, -5, 5], [0, 0, 0, 0]])
    a, b = np.split(expm(h * rates)[:3], [3], axis=1)
    s = solve_discrete_are(a, b, np.diag([30.0, 2.0, 0.0]), np.eye(1))
    gain, x, rows = np.linalg.solve(1 + b.T @ s @ b, b.T @ s @ a)[0], np.zeros(3), []
    for step, ref in enumerate(rng.uniform(-1, 1, steps).repeat(120)[:steps]):
        command = -gain @ (x - [ref, 0, 0])
        u = command + np.sin(3.1 * h * step) + np.sin(7.3 * h * step)
        rows.append([h * step, *(x + 1e-3 * rng.standard_normal(3)), u, command, ref])
        x = a @ x + b[:, 0] * u
    keys = {
        "states": ["p", "v", "f"],
        "inputs": ["u"],
        "hidden": None if measured else ["f"],
        "unknowns": {"m": 2.0, "T": 0.1, "q_p": None, "q_v": None},
        "dynamics": ["dot(p) = v", "dot(v) = f/m", "dot(f) = (u - f)/T"],
        "goal": {"p": "ref"},
        "cost": "q_p*(p - ref)**2 + q_v*v**2 + u**2",
        "intended": {"u": "command"},
        "columns": {"ref": "ref", "command": "command"},
        "agent": {"type": "lqr"},
    }
    names = ["t", "p", "v", "f", "u", "command", "ref"]
    return Log(keys, truth, dict(zip(names, np.transpose(rows), strict=True)))
