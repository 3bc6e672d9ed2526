"""Plans that are not ours: trajectories of a few small robots, by CasADi with IPOPT."""

import functools

import numpy as np
from support.casadi_mpc import Mpc, casadi, closed_loop, held
from support.model_files import write_yaml

from irl_ros import Observer
from irl_ros.model import load_model
from irl_ros.model.sources import SHIPPED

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


@functools.cache
def collocated(h=0.05, steps=50):
    """Return swing-ups by trapezoidal collocation, which must end at rest on top."""
    tables = []
    for start in STARTS:
        problem = casadi.Opti()
        x, u = problem.variable(2, steps + 1), problem.variable(1, steps + 1)
        rates = casadi.hcat([pendulum_rate(x[:, k], u[:, k]) for k in range(steps + 1)])
        costs = casadi.hcat([pendulum_stage(x[:, k], u[:, k], 0, 0) for k in range(steps + 1)])
        problem.subject_to(x[:, 1:] == x[:, :-1] + h / 2 * (rates[:, 1:] + rates[:, :-1]))
        problem.subject_to([x[:, 0] == casadi.DM(start), x[:, -1] == casadi.DM([np.pi, 0])])
        problem.minimize(casadi.sum2(costs[1:] + costs[:-1]))
        problem.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
        found = problem.solve()
        tables.append(np.column_stack([h * np.arange(steps + 1), found.value(x).T, found.value(u)]))
    return tables


def receding(rate, horizon, stage, starts, h=0.1, steps=30):
    """Return logs of an MPC that nothing pushes, which are no plans."""
    solver, none = Mpc(held(rate, 2, 1, h), horizon, 1, stage), np.zeros((horizon + 1, 1))

    def control(t, x, last):
        return solver.plan(x, last, none)[0]

    return [np.column_stack(closed_loop(rate, x, 1, control, h, h * steps)[:3]) for x in starts]


ARM_TRUTH = {
    **{"shoulder_viscous": 0.4, "elbow_viscous": 0.15, "q_shoulder": 30.0, "q_elbow": 12.0},
    **{"q_shoulder_velocity": 2.0, "q_elbow_velocity": 0.5, "r_elbow_effort": 3.0},
}
ARM = {
    "urdf": str(SHIPPED / "two_link_arm.urdf"),
    "identify": ["viscous"],
    "goal": {"shoulder": 0.8, "elbow": -0.5},
    "cost": "diagonal",
}


@functools.cache
def arm_reaches(h=0.04, steps=50):
    """Return plans of the shipped two-link arm, from its equations in the textbooks."""

    def rate(x, u):
        (p1, p2, w1, w2), sin, cos = casadi.vertsplit(x), casadi.sin, casadi.cos
        a, b, c, g1, g2 = 0.545, 0.082, 0.15, 9.81 * 1.25, 9.81 * 0.3
        inertia = casadi.blockcat(
            [[a + b + 2 * c * cos(p2), b + c * cos(p2)], [b + c * cos(p2), b]]
        )
        bias = g2 * sin(p1 + p2) + casadi.vertcat(
            g1 * sin(p1) - c * sin(p2) * (2 * w1 * w2 + w2**2) + 0.4 * w1,
            c * sin(p2) * w1**2 + 0.15 * w2,
        )
        return casadi.vertcat(w1, w2, casadi.solve(inertia, u - bias))

    def stage(x, u, change, reference):
        errors = casadi.vertcat(x, u) - casadi.DM([0.8, -0.5, 0, 0, 0, 0])
        return casadi.dot(casadi.DM([30, 12, 2, 0.5, 1, 3]), errors**2)

    starts = ((-0.6, 0.8, 0, 0), (0.9, 0.6, -1, 0), (0, -1, 1, 1))
    return [table[:, :7] for table in planned(held(rate, 4, 2, h, 3), h, steps, stage, starts)]


BASE_TRUTH = {"k": 0.8, "q_p": 6.0, "q_yaw": 1.5, "r_w": 0.4, "s_w": 2.0}
BASE = {
    "states": ["x", "y", "yaw"],
    "inputs": ["v", "w"],
    "unknowns": list(BASE_TRUTH),
    "dynamics": ["dot(x) = v*cos(yaw)", "dot(y) = v*sin(yaw)", "dot(yaw) = k*w"],
    "feedforward": {"v": 0.8, "w": "0.3*sin(t)"},
    "cost": "q_p*((x - 0.8*t)**2 + y**2) + q_yaw*yaw**2 + v**2 + r_w*w**2 + s_w*change(w)**2",
}


@functools.cache
def base_merges(h=0.1, steps=40):
    """Return plans of a base that joins a moving reference, with its speed limited to 1.3."""

    def rate(x, u):
        return casadi.vertcat(u[0] * casadi.cos(x[2]), u[0] * casadi.sin(x[2]), 0.8 * u[1])

    def stage(x, u, change, t):
        tracking = 6 * ((x[0] - 0.8 * t) ** 2 + x[1] ** 2) + 1.5 * x[2] ** 2
        effort = (u[0] - 0.8) ** 2 + 0.4 * (u[1] - 0.3 * casadi.sin(t)) ** 2
        return tracking + effort + 2 * change[1] ** 2

    tables = planned(
        *(held(rate, 3, 2, h), h, steps, stage, ((-0.8, 1, 0), (0.4, -0.7, 0.8))),
        reference=lambda t: t[:, None],
        inputs=[[-1.3, -9], [1.3, 9]],
    )
    return [table[:, :6] for table in tables]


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
