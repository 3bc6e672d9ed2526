"""MPCs by CasADi with IPOPT, and by do-mpc."""

import pytest
import yaml
from support import controllers, runs
from support.controllers import pendulum_mpc, unicycle_mpc

from irl_ros import Observer, load_model
from irl_ros.simulation import load_plant


def assert_learned(estimate, truth, error):
    assert (estimate.status, estimate.findings) == ("converged", ())
    assert estimate.estimates == pytest.approx(truth, rel=error)
    assert all(abs(estimate.estimates[n] - true) < 4 * estimate.std[n] for n, true in truth.items())


@pytest.mark.parametrize("variant", ["limits", "rate_limits"])
def test_a_pendulum_with_its_period_and_horizon_to_be_found(tmp_path, variant):
    case = pendulum_mpc(variant)
    estimate = case.observe(tmp_path).estimate
    assert_learned(estimate, case.truth, 0.005)
    assert estimate.agent == {"type": "mpc", "period": pytest.approx(0.1), "horizon": 9}


@pytest.mark.long
def test_terminal_weights_of_its_own(tmp_path):
    case = pendulum_mpc("diagonal", horizon=5)
    assert_learned(case.observe(tmp_path, horizon=5).estimate, case.truth, 0.02)


@pytest.mark.parametrize(("noise", "error"), [(0.0, 0.001), (0.01, 0.05)])
@pytest.mark.long
def test_a_unicycle_that_sees_its_path_ahead(tmp_path, noise, error):
    case = unicycle_mpc().noisy(noise, ["v_command", "w_command"])
    estimate = case.observe(tmp_path).estimate
    assert_learned(estimate, case.truth, error)
    assert (estimate.agent["period"], estimate.agent["horizon"]) == (pytest.approx(0.1), 11)


def test_noise_on_a_held_command_hides_neither_period_nor_horizon():
    plant = load_plant("path_tracking")
    estimate = runs.learn(plant.model, *runs.simulate(plant, 9.0, noise=0.001))
    assert estimate.agent["period"] == pytest.approx(0.1, rel=0.01)
    assert (estimate.status, estimate.agent["horizon"]) == ("converged", 12)
    assert estimate.estimates == pytest.approx(plant.truth, rel=0.05)


def test_a_horizon_that_the_data_cannot_tell_widens_the_std(tmp_path):
    case = controllers.delayed_rotor("mpc", predicts=False, seconds=5.0)
    estimate = case.observe(tmp_path, limits=None).estimate
    assert estimate.status != "converged"
    assert abs(estimate.weights["q_p"] - 2.0) < 4 * estimate.std["q_p"]
    assert "give `horizon`" in estimate.advice


def test_new_weights_are_one_change(tmp_path):
    case = pendulum_mpc(seconds=21.0, retuned=12.0)
    estimate = case.observe(tmp_path, horizon=9).estimate
    assert_learned(estimate, case.truth, 0.01)
    assert estimate.changes == ((pytest.approx(12.0, abs=0.5), "cost"),)


def test_the_policy_is_predicted_and_kept_across_a_restart(tmp_path):
    case = pendulum_mpc()
    observer = case.observe(tmp_path)
    resumed = Observer(observer.model)
    resumed.restore(observer.snapshot())
    state, command = [case.signals[name][-4] for name in "pw"], case.signals["command"][-4]
    for each in (observer, resumed):
        assert each.predict(state) == pytest.approx([command], abs=1e-3)
        assert each.predict([-2.0, 0.0]) == pytest.approx([1.3])
        assert each.estimate.agent["horizon"] == 9
        assert_learned(each.estimate, case.truth, 0.005)


def test_one_that_makes_up_for_a_delay_of_three_periods(tmp_path):
    case = controllers.delayed_rotor("mpc", seconds=6.0)
    assert_learned(case.observe(tmp_path, horizon=14).estimate, case.truth, 0.005)


@pytest.mark.parametrize("name", ["do_mpc_cart", "do_mpc_pendulum"])
def test_the_logs_of_do_mpc(data, name):
    folder = data / "controllers" / name
    estimate = runs.learn_log(load_model(folder / "model.yaml"), folder / "log.csv")
    assert_learned(estimate, yaml.safe_load((folder / "truth.yaml").read_text()), 0.005)
