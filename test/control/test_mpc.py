"""Our solver against CasADi's IPOPT, and its slopes against finite differences."""

import numpy as np
import pytest
from support.casadi_mpc import Mpc, casadi, held
from support.model_files import write_yaml

from irl_ros import load_model
from irl_ros.control import mpc
from irl_ros.control.stages import Situations, Stages

VALUES = np.array([0.4, 0.15, 1.2, 20.0, 1.5, 4.0])
CASES = Situations(
    x=np.array([[0.0, 0.0], [0.5, 0.3], [-0.4, 0.5], [0.55, -0.1]]),
    last=np.array([[0.0], [0.6], [0.9], [0.4]]),
    context=np.full((4, 11, 1), 0.6),
)
LIMITS = {
    "none": ({}, {}),
    "input": ({"limits": {"u": [-1.1, 1.1]}}, {"inputs": [[-1.1], [1.1]]}),
    "state": ({"limits": {"w": [-0.6, 0.6]}}, {"states": [[-np.inf, -0.6], [np.inf, 0.6]]}),
    "rate": ({"rate_limits": {"u": [-3, 3]}}, {"changes": [[-0.3], [0.3]]}),
}


def stages(folder, **agent):
    keys = {
        "states": ["p", "w"],
        "inputs": ["u"],
        "unknowns": ["J", "b", "mgl", "q_p", "q_w", "s"],
        "dynamics": ["dot(p) = w", "J*dot(w) + b*w + mgl*sin(p) = u"],
        "goal": {"p": "ref"},
        "cost": "q_p*(p - ref)**2 + q_w*w**2 + u**2 + s*change(u)**2",
        "columns": {"ref": "ref"},
        "agent": {"type": "mpc", "terminal": "stage", **agent},
    }
    model = load_model(write_yaml(folder / "pendulum.yaml", keys))
    return Stages(model, model.agent, 0.1)


@pytest.mark.parametrize("limit", LIMITS)
def test_plans_are_those_of_ipopt(tmp_path, limit):
    def rate(x, u):
        return casadi.vertcat(x[1], (u - 0.15 * x[1] - 1.2 * casadi.sin(x[0])) / 0.4)

    def final(x, ref):
        return 20 * (x[0] - ref) ** 2 + 1.5 * x[1] ** 2

    def stage(x, u, change, ref):
        return final(x, ref) + u**2 + 4 * change**2

    theirs = Mpc(held(rate, 2, 1, 0.1), 10, 1, stage, final, **LIMITS[limit][1])
    ours = mpc.solve(stages(tmp_path, **LIMITS[limit][0]), CASES, VALUES)
    expected = np.array([theirs.plan(*case) for case in zip(*CASES, strict=True)])
    assert ours.u == pytest.approx(expected, abs=2e-4)
    assert ours.first == pytest.approx(expected[:, 0], abs=2e-4)


@pytest.mark.parametrize("agent", [*(keys for keys, _ in LIMITS.values()), {"terminal": "lqr"}])
def test_slopes_match_finite_differences(tmp_path, agent):
    problem, nudges = stages(tmp_path, **agent), 1e-4 * np.eye(9)
    plans = mpc.solve(problem, CASES, VALUES, others=VALUES + nudges[3:, 3:])
    for column, nudge in enumerate(nudges):
        cases = CASES._replace(x=CASES.x + nudge[:2], last=CASES.last + nudge[2])
        moved = mpc.solve(problem, cases, VALUES + nudge[3:], plans).first - plans.first
        expected = plans.slopes[:, :, column] * (1e-4 if column < 3 else 1.0)
        assert moved == pytest.approx(expected, abs=0.02 * np.abs(moved).max() + 1e-10)


def test_a_problem_with_no_feasible_plan_has_no_command(tmp_path):
    problem = stages(tmp_path, limits={"u": [-1, 1], "w": [-0.1, 0.1]})
    assert np.isnan(mpc.solve(problem, CASES, VALUES).first[:, 0]).tolist() == [
        False,
        False,
        True,
        False,
    ]
