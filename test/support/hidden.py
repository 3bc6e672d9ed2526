"""Logs of systems that need prediction error, made with SciPy alone."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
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
        for a, b in zip(edges, edges[1:], strict=False):
            values = self.truth | ((later or {}) if a >= steps // 2 else {})
            solved = solve_ivp(
                lambda _, x, u=acting[a], v=values: self.rate(x, u, v),
                *(t[[a, b]], states[-1], "RK45", t[a + 1 : b + 1]),
                rtol=1e-8,
                atol=1e-10,
            )
            states += list(solved.y.T)
        read = self.read(np.transpose(states), self.truth)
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
