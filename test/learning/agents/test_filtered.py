"""Controllers that act on a Kalman filter's estimate: a real one, and SciPy's."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_discrete_are
from support import runs

from irl_ros import Observer, load_model
from irl_ros.checkpoint import Checkpoint

long = pytest.mark.long
H, Q = 0.05, {"q_p": 6.0, "q_v": 0.8}


def cart(folder, agent, current, known=True):
    """Return a cart under an LQG that is designed on it, whose readings are noisy."""
    a, b = np.split(expm(H * np.array([[0, 1, 0], [-2, -0.7, 1.5], [0, 0, 0]]))[:2], [2], axis=1)
    value = solve_discrete_are(a, b, np.diag([*Q.values()]), np.eye(1))
    gain = np.linalg.solve(1 + b.T @ value @ b, b.T @ value @ a)
    spread = solve_discrete_are(a.T, np.eye(2), np.diag([1e-6, 1e-4]), 1e-4 * np.eye(2))
    update = spread @ np.linalg.inv(spread + 1e-4 * np.eye(2))
    rng, x, estimate, rows = np.random.default_rng(1), np.zeros(2), np.zeros(2), []
    for k in range(700):
        goal, y = np.array([np.sin(2.4 * (k // 70) + 1), 0]), x + 0.01 * rng.normal(size=2)
        better = estimate + update @ (y - estimate)
        u = goal[0] * 2 / 1.5 - gain @ ((better if current else estimate) - goal)
        rows.append([*y, *u, goal[0]])
        x, estimate = a @ x + b @ u + [0, 0.01 * rng.normal()], a @ better + b @ u
    keys = {"states": ["p", "v"], "inputs": ["u"], "goal": {"p": "r"}, "columns": {"r": "r"}}
    keys |= {"dynamics": ["dot(p) = v", "dot(v) = -k*p - d*v + g*u"], "cost": "diagonal"}
    keys |= {"constants": {"k": 2, "d": 0.7, "g": 1.5}} if known else {"unknowns": ["k", "d", "g"]}
    model = load_model(runs.write_yaml(folder / "cart.yaml", keys | {"agent": agent}))
    return model, H * np.arange(len(rows)), np.array(rows)


@pytest.mark.parametrize(
    ("current", "known"), [(True, True), pytest.param(False, False, marks=long)]
)
def test_an_lqg_gives_its_weights_and_a_checkpoint_keeps_them(tmp_path, current, known):
    model, *log = cart(tmp_path, {"type": "lqr", "filter": True}, current, known=known)
    estimate = (observer := runs.observe(model, *log)).estimate
    assert (estimate.changes, estimate.agent["reading"]) == ((), "current" if current else "last")
    for name, value in Q.items():
        assert estimate.weights[name] == pytest.approx(value, abs=3 * estimate.std[name])
        assert estimate.weights[name] == pytest.approx(value, rel=0.001 if known else 0.1)
    Checkpoint(tmp_path / "cart.npz", observer).save()
    Checkpoint(tmp_path / "cart.npz", resumed := Observer(model)).resume()
    assert resumed.estimate.weights == pytest.approx(estimate.weights, rel=0.01, abs=1e-3)


@long
def test_an_mpc_may_have_a_filter_too(tmp_path):
    agent = {"type": "mpc", "period": H, "horizon": 5, "terminal": "lqr", "filter": True}
    model, *log = cart(tmp_path, agent, current=True)
    model = load_model(runs.variant(tmp_path, tmp_path / "cart.yaml", linearize=True))
    weights = runs.learn(model, *log).weights
    assert {name: weights[name] for name in Q} == pytest.approx(Q, rel=0.005)


def test_the_real_heaters_weights_belong_to_its_design_model(data):
    folder = data / "heater_lqr"
    estimate = runs.learn_log(load_model(folder / "model.yaml"), folder / "fit.csv")
    found = [estimate.weights[name] for name in ("q_T1", "q_T2", "r_u2")]
    assert (estimate.status, found) == ("approximate", pytest.approx([100, 100, 1], rel=0.002))
    assert abs(estimate.weights["design_b22"] / estimate.theta["b22"] - 1) > 0.2
    assert "designed on" in estimate.advice
    assert not any("friction" in finding.message for finding in estimate.findings)


def test_without_the_filter_the_advice_suggests_it(data):
    folder = data / "heater_lqr"
    assert (
        "`filter: true`"
        in runs.learn_log(load_model(folder / "linear.yaml"), folder / "fit.csv").advice
    )
