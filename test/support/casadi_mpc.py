"""Logs of controllers that are not ours: MPC by CasADi with IPOPT, and LQR by SciPy."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_are, solve_discrete_are

casadi = pytest.importorskip("casadi")


def held(rate, n, m, period, substeps=6):
    """Return x⁺ = F(x, u) for the continuous `rate(x, u)`, by the classical Runge-Kutta method."""
    start, u, h = casadi.SX.sym("x", n), casadi.SX.sym("u", m), period / substeps
    x = start
    for _ in range(substeps):
        a = rate(x, u)
        b = rate(x + h / 2 * a, u)
        c = rate(x + h / 2 * b, u)
        x = x + h / 6 * (a + 2 * b + 2 * c + rate(x + h * c, u))
    return casadi.Function("F", [start, u], [x])


class Mpc:
    """Minimises Σ stage(x, u, change, reference) + final(x, reference). Limits are (low, high)."""

    def __init__(
        self, step, horizon, width, stage, final=None, inputs=None, states=None, changes=None
    ):
        n, m = step.size1_in(0), step.size1_in(1)
        x, u = casadi.SX.sym("x", n, horizon), casadi.SX.sym("u", m, horizon)
        first, last = casadi.SX.sym("first", n), casadi.SX.sym("last", m)
        reference = casadi.SX.sym("reference", width, horizon + 1)
        before, change = (
            casadi.horzcat(first, x)[:, :-1],
            casadi.diff(casadi.horzcat(last, u), 1, 1),
        )
        cost = sum(
            stage(before[:, k], u[:, k], change[:, k], reference[:, k]) for k in range(horizon)
        )
        problem = {
            "x": casadi.veccat(u, x),
            "p": casadi.veccat(first, last, reference),
            "f": cost + (final(x[:, -1], reference[:, -1]) if final else 0),
            "g": casadi.veccat(step.map(horizon)(before, u) - x, change),
        }
        quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}
        self._solver = casadi.nlpsol("mpc", "ipopt", problem, quiet)

        def bounds(limits, size):
            return np.tile(limits or [[-np.inf] * size, [np.inf] * size], horizon)

        variables = np.hstack([bounds(inputs, m), bounds(states, n)])
        constraints = np.hstack([np.zeros((2, n * horizon)), bounds(changes, m)])
        self._bounds = dict(
            zip(("lbx", "ubx", "lbg", "ubg"), (*variables, *constraints), strict=True)
        )
        self._guess, self._shape = 0.0, (horizon, m)

    def plan(self, x, last, reference):
        """Return the (horizon, m) inputs, for (horizon + 1, width) references."""
        given = np.concatenate([x, last, np.ravel(reference)])
        self._guess = self._solver(x0=self._guess, p=given, **self._bounds)["x"]
        return self._guess.full().ravel()[: np.prod(self._shape)].reshape(self._shape)


def lqr_gain(a, b, q, r, period, summed=()):
    """Return K for continuous a and b, and the diagonals q and r. A period of 0 is continuous."""
    q, r, (n, m) = np.diag(q), np.diag(r), np.shape(b)
    if not period:
        return np.linalg.solve(r, np.transpose(b) @ solve_continuous_are(a, b, q, r))
    a, b = np.split(expm(np.block([[a, b], [np.zeros((m, n + m))]]) * period)[:n], [n], axis=1)
    sums = np.hstack([period * np.eye(n)[list(summed)], np.eye(len(summed))])
    a, b = (
        np.vstack([np.pad(a, ((0, 0), (0, len(summed)))), sums]),
        np.pad(b, ((0, len(summed)), (0, 0))),
    )
    s = solve_discrete_are(a, b, q, r)
    return np.linalg.solve(r + b.T @ s @ b, b.T @ s @ a)


def closed_loop(rate, start, inputs, control, period, seconds, faster=1, probe=0.0, seed=0):
    """Return times, states, applied and intended inputs, logged `faster` times in each period.

    `control(t, x, last)` gives a command. The probe changes with every sample.
    """
    step, dt = held(rate, len(start), inputs, period / faster), period / faster
    times = dt * np.arange(round(seconds / dt))
    phases = np.random.default_rng(seed).uniform(0, 6, (4, inputs))
    speeds = np.array([[1.1], [2.3], [4.1], [6.7]]) * (1 + 0.13 * np.arange(inputs))
    pushes = probe * np.sin(times[:, None, None] * speeds + phases).sum(axis=1)
    x, command, rows = np.array(start, dtype=float), np.zeros(inputs), []
    for index, (t, push) in enumerate(zip(times, pushes, strict=True)):
        command = command if index % faster else control(t, x, command)
        rows.append((x, command + push, command))
        x = step(x, command + push).full().ravel()
    return times, *map(np.array, zip(*rows, strict=True))
