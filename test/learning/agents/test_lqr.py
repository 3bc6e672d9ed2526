"""Discrete LQRs by SciPy, on a pendulum whose θ is unknown; and the real pendubot's."""

import numpy as np
import pytest
from support import controllers, runs
from support.controllers import pendulum_gain, pendulum_lqi, pendulum_lqr

from irl_ros import Observer, load_model
from irl_ros.simulation import load_plant


def assert_learned(estimate, truth, error):
    assert (estimate.status, estimate.findings) == ("converged", ())
    assert estimate.estimates == pytest.approx(truth, rel=error)
    assert all(abs(estimate.estimates[n] - true) < 4 * estimate.std[n] for n, true in truth.items())


@pytest.mark.parametrize(("period", "faster"), [(0.05, 1), (0.05, 5), (0.002, 1)])
def test_every_unknown_and_the_period_come_back(tmp_path, period, faster):
    case = pendulum_lqr(period, faster, seconds=12.0)
    estimate = case.observe(tmp_path).estimate
    assert_learned(estimate, case.truth, 0.01)
    assert estimate.agent == {"type": "lqr", "period": pytest.approx(period)}


def test_noise_on_a_held_command_does_not_hide_its_period(tmp_path):
    case = pendulum_lqr(0.05, 5, seconds=12.0).noisy(0.01, ["command"])
    estimate = case.observe(tmp_path).estimate
    assert_learned(estimate, case.truth, 0.05)
    assert estimate.agent["period"] == pytest.approx(0.05, rel=0.002)


def test_commands_that_are_too_many_for_the_unknowns_are_thinned(tmp_path, monkeypatch):
    monkeypatch.setattr("irl_ros.learning.agents.inverse._WORK", 120.0)  # ten commands in a τ
    case = controllers.pendulum_lqr(0.002)
    observer = case.observe(tmp_path)
    assert_learned(observer.estimate, case.truth, 0.002)
    assert len(observer.snapshot()["default.cost.stack"]) < len(case.times) / 8


def test_a_design_in_continuous_time(tmp_path):
    case = pendulum_lqr(0.02, design=0.0)
    assert_learned(case.observe(tmp_path, period=0).estimate, case.truth, 0.005)


def test_integral_action_from_an_unknown_start(tmp_path):
    case = pendulum_lqi()
    assert_learned(case.observe(tmp_path).estimate, case.truth, 0.005)


def test_new_weights_are_one_change(tmp_path):
    case = pendulum_lqr(0.02, retuned=10.0)
    estimate = case.observe(tmp_path).estimate
    assert_learned(estimate, case.truth, 0.01)
    assert estimate.changes == ((pytest.approx(10.0, abs=0.3), "cost"),)


def test_the_policy_is_predicted_and_kept_across_a_restart(tmp_path):
    case = pendulum_lqr(0.05, 5, seconds=12.0)
    observer, ref = case.observe(tmp_path), case.signals["ref"][-1]
    chosen = 1.5 * np.sin(ref) - pendulum_gain(ref, 0.05, [8.0, 0.6]) @ [0.3 - ref, -0.8]
    resumed = Observer(observer.model)
    resumed.restore(observer.snapshot())
    for each in (observer, resumed):
        assert each.predict([0.3, -0.8]) == pytest.approx(chosen, rel=1e-3)
        assert each.estimate.agent == {"type": "lqr", "period": pytest.approx(0.05)}
        assert_learned(each.estimate, case.truth, 0.01)


def test_answers_alone_teach_the_weights(tmp_path):
    case = pendulum_lqr(0.05, 5, seconds=12.0)
    known = {"unknowns": None, "constants": controllers.PENDULUM, "goal": None, "columns": None}
    observer = Observer(
        case._replace(keys=case.keys | known | {"intended": None}).model(tmp_path, period=0.05)
    )
    for state in np.random.default_rng(0).uniform(-1, 1, (12, 2)):
        observer.add_query(state, -pendulum_gain(0.0, 0.05, [8.0, 0.6]) @ state)
    assert observer.flush().weights == pytest.approx({"q_p": 8.0, "q_w": 0.6}, rel=1e-3)


@pytest.mark.parametrize("knows_probe", [True, False])
def test_one_that_makes_up_for_a_delay_of_three_periods(tmp_path, knows_probe):
    case = controllers.delayed_rotor("lqr", knows_probe=knows_probe)
    assert_learned(case.observe(tmp_path).estimate, case.truth, 0.005)


def test_an_arm_from_a_urdf_under_the_simulators_lqr(tmp_path):
    model = runs.variant(
        tmp_path,
        "two_link_arm",
        value=None,
        linearize=None,
        agent={"type": "lqr", "period": 0.02},
        urdf=str(load_model("two_link_arm").arm.path),
    )
    plant = load_plant(model, runs.variant(tmp_path, "two_link_arm", ".plant.yaml", policy=None))
    assert_learned(runs.learn(plant.model, *runs.simulate(plant, 8.0)), plant.truth, 0.02)


def test_the_real_pendubot_along_its_swing_up(data):
    folder = data / "pendubot"
    estimate = runs.learn_log(load_model(folder / "tracking.yaml"), folder / "tracking02.csv")
    assert estimate.status == "approximate"
    assert list(estimate.weights.values()) == pytest.approx([1.0] * 4, rel=0.05)
