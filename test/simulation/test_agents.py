"""The simulator's LQR and MPC, against the same loops closed by SciPy and by IPOPT."""

import numpy as np
import pytest
from support import controllers
from support.casadi_mpc import Mpc, casadi, held
from support.model_files import write_yaml

from irl_ros import IrlError
from irl_ros.simulation import SimulationSettings, Simulator, load_plant

TRUTH = controllers.PENDULUM | {"q_p": 8.0, "q_w": 0.6}
MODEL = {
    "states": ["p", "w"],
    "inputs": ["u"],
    "unknowns": list(controllers.PENDULUM),
    "dynamics": ["dot(p) = w", "J*dot(w) + b*w + mgl*sin(p) = u"],
    "goal": {"p": 0.5},
    "cost": "diagonal",
}


def plant_of(folder, agent, /, **plant):
    write_yaml(folder / "m.plant.yaml", {"truth": TRUTH, "initial_state": {"p": -0.4}} | plant)
    return load_plant(write_yaml(folder / "m.yaml", MODEL | {"agent": agent}))


def run(plant, seconds=1.5, step=0.01):
    """Return the states and the intended inputs."""
    simulator = Simulator(plant, SimulationSettings(step=step))
    samples = [simulator.step() for _ in range(round(seconds / step))]
    return tuple(np.array([sample[part] for sample in samples]) for part in (1, 3))


@pytest.mark.parametrize("period", [0.0, 0.05])
def test_the_lqr_has_scipys_gain_and_holds_each_command(tmp_path, period):
    x, u = run(plant_of(tmp_path, {"type": "lqr", "period": period}, probing={"u": 0.2}))
    gain, count = controllers.pendulum_gain(0.5, period, [8.0, 0.6]), round(period / 0.01) or 1
    expected = 1.5 * np.sin(0.5) - (x[::count] - [0.5, 0]) @ gain.T
    assert u == pytest.approx(expected.repeat(count, axis=0), rel=1e-5, abs=1e-6)


def test_the_lqr_sums_its_error_and_keeps_to_its_limits(tmp_path):
    agent = {"type": "lqr", "period": 0.05, "integral": ["p"], "limits": {"u": [-2, 2]}}
    x, u = run(plant_of(tmp_path, agent, truth=TRUTH | {"q_p_integral": 5.0}), step=0.05)
    error, gain = x - [0.5, 0], controllers.pendulum_gain(0.5, 0.05, [8.0, 0.6, 5.0], True)
    sums = 0.05 * (error[:, :1].cumsum(axis=0) - error[:, :1])
    expected = 1.5 * np.sin(0.5) - np.hstack([error, sums]) @ gain.T
    assert expected.max() > 2
    assert u == pytest.approx(expected.clip(-2, 2), abs=1e-6)


def test_the_mpc_gives_ipopts_commands_within_its_limits(tmp_path):
    def stage(x, u, change, reference):
        return 8 * (x[0] - 0.5) ** 2 + 0.6 * x[1] ** 2 + u**2

    agent = {"type": "mpc", "limits": {"u": [-0.5, 0.5]}, "rate_limits": {"u": [-3, 3]}}
    x, u = run(plant_of(tmp_path, agent, agent={"period": 0.1, "horizon": 9}), step=0.1)
    limits = {"inputs": [[-0.5], [0.5]], "changes": [[-0.3], [0.3]]}
    solver = Mpc(held(controllers.pendulum_rate, 2, 1, 0.1), 9, 1, stage, **limits)
    cases = zip(x, [[0.0], *u], strict=False)
    expected = [solver.plan(state, last, np.zeros((10, 1)))[0] for state, last in cases]
    assert (u[0, 0], u.max()) == pytest.approx((0.3, 0.5))
    assert u == pytest.approx(np.array(expected), abs=2e-4)


def test_the_shipped_base_previews_its_path_as_ipopt_does():
    def rate(x, u):
        return casadi.vertcat(
            0.9 * u[0] * casadi.cos(x[2]), 0.9 * u[0] * casadi.sin(x[2]), 0.8 * u[1]
        )

    def stage(x, u, change, reference):
        return casadi.dot(casadi.DM([4, 6, 1.5, 1, 0.5]), (casadi.vertcat(x, u) - reference) ** 2)

    def path(t):
        vx, vy = 0.6 * np.cos(0.3 * t), 0.6 * np.cos(0.6 * t)
        turn = (0.18 * np.sin(0.3 * t) * vy - 0.36 * np.sin(0.6 * t) * vx) / (vx**2 + vy**2)
        course = 2 * np.sin(0.3 * t), np.sin(0.6 * t), np.arctan2(vy, vx), np.hypot(vx, vy), turn
        return np.column_stack(course)

    x, u = run(load_plant("path_tracking"), seconds=4.0, step=0.1)
    solver = Mpc(held(rate, 3, 2, 0.1), 12, 5, stage, inputs=[[-0.3, -1], [0.9, 1]])
    expected = [solver.plan(x[k], [0, 0], path(0.1 * (k + np.arange(13))))[0] for k in range(40)]
    assert u == pytest.approx(np.array(expected), abs=2e-4)


def test_a_query_leaves_the_run_as_it_was_and_a_new_weight_changes_it(tmp_path):
    plant = plant_of(tmp_path, {"type": "mpc", "period": 0.05, "horizon": 8})
    plain, asked, retuned = (Simulator(plant) for _ in range(3))
    for simulator in (plain, asked, retuned):
        simulator.run(0.2)
    assert asked.answer([2.0, 0.0]) < 0
    retuned.plant = plant.changed(q_p=30.0)
    usual = plain.run(0.2)[1]
    assert (asked.run(0.2)[1] == usual).all()
    assert retuned.run(0.2)[1][0, -1] > 1.5 * usual[0, -1] > 0


@pytest.mark.parametrize(
    ("agent", "plant", "cause"),
    [
        ({"type": "mpc"}, {}, r"give the truth here, as 'agent: \{period: ..., horizon: ...\}'"),
        ({"type": "plan"}, {}, "runs an agent of type lqr, mpc or pid, and not plan"),
        ({"type": "lqr", "period": 0.1}, {"policy": "mpc"}, "expected 'lqr'"),
        ({"type": "lqr", "period": 0.1}, {"truth": controllers.PENDULUM}, "true value for q_p"),
        ({"type": "lqr", "period": 0.012}, {}, "set the parameter 'step' to 0.004"),
    ],
)
def test_mistakes_are_named(tmp_path, agent, plant, cause):
    with pytest.raises(IrlError, match=cause):
        Simulator(plant_of(tmp_path, agent, **plant))
