"""Weights that enter a cost nonlinearly, for each kind of agent."""

import numpy as np
import pytest
import yaml
from support import controllers, plans, runs

from irl_ros import load_model


def test_a_width_in_the_papers_value_function(tmp_path):
    unknowns = dict.fromkeys(["f1", "f2", "f3", "v1", "v2", "v3", "q1", "q2"]) | {"k": 2.0}
    value = "x1**2*(v1 + v2*atan(k*x1)) + v3*x2**2"
    model = load_model(runs.variant(tmp_path, "oscillator", unknowns=unknowns, value=value))
    observer = runs.observe(model, *runs.simulate("oscillator", 20.0))
    assert observer.estimate.status == "converged"
    truth = {"v1": np.pi / 2, "v2": 1, "v3": 1, "k": 5, "q1": 0, "q2": 1}
    assert observer.estimate.weights == pytest.approx(truth, rel=0.01, abs=0.01)
    assert observer.predict([0.5, -1.0]) == pytest.approx([3.0], rel=0.01)


def test_an_lqr_by_brysons_rule(tmp_path):
    case = controllers.pendulum_lqr(0.05)
    unknowns = dict.fromkeys(controllers.PENDULUM) | {"far": 1.0, "fast": 0.5}
    keys = {"unknowns": unknowns, "cost": "((p - ref)/far)**2 + (w/fast)**2 + u**2"}
    estimate = case._replace(keys=case.keys | keys).observe(tmp_path).estimate
    assert estimate.status == "converged"
    assert estimate.weights == pytest.approx({"far": 8**-0.5, "fast": 0.6**-0.5}, rel=1e-3)


def test_where_a_planner_is_heading(tmp_path):
    unknowns = dict.fromkeys(plans.TRUTH) | {"top": 2.0}
    keys = {"unknowns": unknowns, "cost": "q1*(p - top)**2 + q2*w**2 + u**2"}
    estimate = plans.observe(plans.model_of(tmp_path, keys=keys), plans.swing_ups()).estimate
    assert estimate.status == "converged"
    assert estimate.estimates == pytest.approx(plans.TRUTH | {"top": np.pi}, rel=1e-3)


@pytest.mark.long
def test_the_width_of_an_obstacle_that_do_mpc_avoids(data):
    folder = data / "obstacles/gauss"
    estimate = runs.learn_log(load_model(folder / "model.yaml"), folder / "log.csv")
    assert estimate.status == "converged"
    truth = yaml.safe_load((folder / "truth.yaml").read_text())
    assert estimate.weights == pytest.approx(truth, rel=1e-3)


def test_a_weight_stays_within_its_bounds(tmp_path):
    case = controllers.pendulum_lqr(0.05)
    keys = {"unknowns": [*controllers.PENDULUM, "q_p"], "bounds": {"q_p": [0, 6], "b": [0, 1]}}
    estimate = case._replace(keys=case.keys | keys).observe(tmp_path).estimate
    assert (estimate.weights["q_p"], estimate.status == "converged") == (6, False)
