"""Plans that are not ours: trajectories of two small robots, by CasADi with IPOPT."""

import functools

import numpy as np
from support.casadi_mpc import Mpc, casadi, held
from support.model_files import write_yaml

from irl_ros import Observer
from irl_ros.model import load_model

PENDULUM = {
    "states": ["p", "w"],
    "inputs": ["u"],
    "unknowns": ["J", "mgl", "b", "q1", "q2"],
    "dynamics": ["dot(p) = w", "J*dot(w) + mgl*sin(p) + b*w = u"],
    "cost": "q1*(p - pi)**2 + q2*w**2 + u**2",
}
TRUTH = {"J": 0.5, "mgl": 3.0, "b": 0.2, "q1": 8.0, "q2": 0.6}
KNOWN = {"unknowns": ["q1", "q2"], "constants": {n: TRUTH[n] for n in ("J", "mgl", "b")}}
STARTS = ((0.0, 0.0), (1.0, -2.0), (5.0, 1.0))


def pendulum_rate(x, u):
    return casadi.vertcat(x[1], (u[0] - 3.0 * casadi.sin(x[0]) - 0.2 * x[1]) / 0.5)


def pendulum_stage(x, u, change, reference, q1=8.0):
    return q1 * (x[0] - np.pi) ** 2 + 0.6 * x[1] ** 2 + u[0] ** 2


def stepper(rate, n, m, h, integrator):
    """Return F. For `semi_implicit`, the first half of the states are the others' positions."""
    if integrator == "exact":
        return held(rate, n, m, h)
    x, u = casadi.SX.sym("x", n), casadi.SX.sym("u", m)
    after = x + h * rate(x, u)
    if integrator == "semi_implicit":
        after[: n // 2] = x[: n // 2] + h * after[n // 2 :]
    return casadi.Function("F", [x, u], [after])


def planned(step, h, steps, stage, starts, reference=lambda t: 0 * t[:, None], faster=None, **keys):
    """Return a table of t, x, u and the reference for each start.

    `faster` is (rate, count), for a log with so many samples in each step.
    """
    n, m = step.size1_in(0), step.size1_in(1)
    ahead = reference(h * np.arange(steps + 1))
    planner, tables = Mpc(step, steps, ahead.shape[1], stage, **keys), []
    count = faster[1] if faster else 1
    fine = held(faster[0], n, m, h / count) if faster else step
    for start in starts:
        u = planner.plan(start, np.zeros(m), ahead).repeat(count, axis=0)
        x = np.vstack([start, fine.mapaccum(len(u))(start, u.T).full().T[:-1]])
        t = h / count * np.arange(len(u))
        tables.append(np.column_stack([t, x, u, reference(t)]))
    return tables


@functools.cache
def swing_ups(integrator="exact", h=0.1, steps=25, q1=8.0, limit=np.inf, faster=1):
    """Return tables of t, p, w and u. Each plan has a terminal cost that the model does not."""
    tables = planned(
        *(stepper(pendulum_rate, 2, 1, h, integrator), h, steps),
        *(functools.partial(pendulum_stage, q1=q1), STARTS),
        faster=(pendulum_rate, faster) if faster > 1 else None,
        final=lambda x, reference: 40 * (x[0] - 3) ** 2,
        inputs=[[-limit], [limit]],
    )
    return [table[:, :4] for table in tables]


def noisy(tables, level, seed=0):
    """Add white noise of a `level` relative to each signal's std."""
    rng, sizes = np.random.default_rng(seed), np.vstack(tables).std(axis=0)
    sizes[0] = 0.0
    return [table + level * sizes * rng.normal(size=table.shape) for table in tables]


def model_of(folder, base=PENDULUM, keys=None, **agent):
    keys = base | (keys or {}) | {"agent": {"type": "plan", **agent}}
    return load_model(write_yaml(folder / "planned.yaml", keys))


def observe(model, tables, observer=None):
    """Return an observer that has learned from each table as an episode."""
    observer = observer or Observer(model)
    for table in tables:
        observer.add_many(table[:, 0], table[:, 1:])
        observer.interrupt("next log", restart_t=True)
    observer.flush()
    return observer


def errors(estimate, truth=TRUTH):
    """Return the largest relative error, and the largest in units of its std."""
    names = estimate.estimates
    missed = np.array([abs(names[name] - truth[name]) for name in names])
    return max(missed / [abs(truth[n]) for n in names]), max(
        missed / [estimate.std[n] for n in names]
    )
