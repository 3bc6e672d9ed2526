"""PIDs: the logs of other libraries and of a real drive, and random ones from the simulator."""

import numpy as np
import pytest
import yaml
from support import pids, runs

from irl_ros import IrlError, Observer, load_model
from irl_ros.checkpoint import Checkpoint
from irl_ros.simulation import SimulationSettings, Simulator, load_plant

long = pytest.mark.long
AT_RATE = ["plain", "simple", "toolbox", "humble", "filter", "cascade"]
# Of the loops as they truly are, by python-control 0.10: dB, degrees and rad/s.
MARGINS = {"plain": (19.57, 73.38, 22.12), "filter": (19.00, 37.25, 17.24)}


def learned(data, name, model=None):
    folder = data / "pid" / name
    truth = yaml.safe_load((folder / "truth.yaml").read_text())
    estimate = runs.learn_log(load_model(model or folder / "model.yaml"), folder / "log.csv")
    gains = {n: truth["estimates"].get(n, 0.0) for n in estimate.weights}
    return estimate, gains, truth["settings"]


@pytest.mark.parametrize("name", AT_RATE)
def test_a_log_at_its_own_rate_gives_the_gains_and_the_make(data, name):
    estimate, gains, make = learned(data, name)
    assert (estimate.status, estimate.changes, estimate.findings) == ("converged", (), ())
    gains["torque_kp"] += gains["torque_ki"] * 0.01 * (name == "simple")  # It sums first.
    assert estimate.weights == pytest.approx(gains, rel=0.005)
    assert set(estimate.pruned) == {n for n, value in gains.items() if not value}
    acted = name not in ("plain", "simple")
    found = [estimate.agent[key] for key in ("period", "derivative", "antiwindup")]
    assert found == [0.01, make["derivative"], make["antiwindup"] if acted else None]
    if name in MARGINS:
        assert [*estimate.margins["torque"].values()] == pytest.approx(MARGINS[name], abs=0.05)
    if name == "plain":
        cost = estimate.to_json()["equivalent_cost"]["torque"]
        q_w = (0.08 + 1.05) ** 2 - 0.08**2 - 2 * 0.05 * 6
        assert (cost["q_w"], cost["q_p_integral"]) == pytest.approx((q_w, 64), rel=0.005)


@pytest.mark.parametrize(
    ("name", "within"),
    [
        ("second_sensor", 0.03),
        ("simple_fast_log", 0.03),
        ("toolbox_slow_log", 0.04),
        ("simple_slow_log", 0.1),
    ],
)
def test_another_sensor_or_rate_gives_the_gains_and_names_nothing_wrong(data, name, within):
    estimate, gains, make = learned(data, name)
    assert estimate.weights == pytest.approx(gains, rel=within)
    assert estimate.changes == ()
    for key in ("period", "derivative", "antiwindup"):
        assert estimate.agent[key] in (None, make[key])


def test_a_sliding_mode_law_is_no_pid(data):
    estimate = learned(data, "none")[0]
    assert (estimate.status, estimate.margins) == ("poor_fit", {})


def test_gains_that_no_cost_has_are_no_fault(data):
    estimate = learned(data, "not_lqr")[0]
    assert (estimate.status, estimate.equivalent_cost) == ("converged", {"torque": None})


def test_the_dynamics_may_be_left_out(data, tmp_path):
    model = runs.variant(tmp_path, data / "pid/plain/model.yaml", dynamics=None, unknowns=None)
    estimate, gains, _ = learned(data, "plain", model)
    assert estimate.weights == pytest.approx(gains, rel=0.005)
    assert (estimate.agent["derivative"], estimate.margins) == ("velocity", {})


def test_the_emps_drive_is_a_cascade_with_its_published_gains(data, tmp_path):
    keys = {"unknowns": ["M"], "dynamics": ["dot(q) = v", "M*dot(v) = gtau*volts"]}
    model = load_model(runs.variant(tmp_path, data / "emps/pid.yaml", **keys))
    estimate = runs.learn_log(model, data / "emps/closed_loop.csv")
    found = [estimate.weights[name] for name in ("volts_outer_kp", "volts_kp")]
    assert found == pytest.approx([160.18, 243.45], rel=0.002)


@pytest.mark.parametrize("name", ["simple", pytest.param("toolbox", marks=long)])
def test_a_pid_that_is_given_as_an_lqr_is_named(data, tmp_path, name):
    keys = {"agent": {"type": "lqr"}, "cost": "diagonal"}
    estimate = learned(
        data, name, runs.variant(tmp_path, data / "pid" / name / "model.yaml", **keys)
    )[0]
    assert (estimate.status, "`type: pid`" in estimate.advice) == ("poor_fit", True)


@pytest.mark.parametrize("seed", [2, *(pytest.param(s, marks=long) for s in (0, 1, 3, 12, 17))])
def test_a_random_make_is_found(tmp_path, seed):
    plant, make = pids.random_plant(tmp_path, seed)
    estimate = runs.learn(plant.model, *runs.simulate(plant, 15.0, step=0.01))
    assert (estimate.status, estimate.changes) == ("converged", ())
    assert {key: estimate.agent[key] for key in make if key != "limit"} == pytest.approx(
        {key: value for key, value in make.items() if key != "limit"}, rel=0.01
    )
    for name, value in plant.truth.items():
        assert estimate.estimates[name] == pytest.approx(value, abs=3 * estimate.std[name])


def test_new_gains_are_a_change_and_a_checkpoint_keeps_them(tmp_path):
    plant = load_plant("pid")
    simulator, observer = Simulator(plant, SimulationSettings()), Observer(plant.model)
    observer.add_many(*simulator.run(7.0))
    simulator.plant = plant.changed(torque_kp=7.0)
    observer.add_many(*simulator.run(7.0))
    estimate = observer.flush()
    assert estimate.changes == ((pytest.approx(7.0, abs=1.2), "cost"),)
    assert estimate.weights["torque_kp"] == pytest.approx(7.0, rel=0.005)
    ahead = observer.forecast(0.3)
    later = Simulator.run(simulator, 0.3)[1]
    assert np.abs(ahead.states[-1, 0] - later[-1, 0]) < 0.03

    Checkpoint(tmp_path / "pid.npz", observer).save()
    Checkpoint(tmp_path / "pid.npz", resumed := Observer(plant.model)).resume()
    assert resumed.estimate.weights == pytest.approx(estimate.weights, rel=1e-4)
    assert resumed.estimate.agent == estimate.agent


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"cost": "diagonal"}, "a PID has gains, and no 'cost'"),
        ({"agent": {"type": "pid"}}, "say which state 'torque' controls"),
        ({"agent": {"type": "pid", "loops": {"torque": []}}}, "expected a state"),
        ({"agent": {"type": "pid", "loops": {"torque": "p"}, "sum": "first"}}, "not a known sum"),
        ({"agent": {"type": "pid", "loops": {"torque": "p"}, "filter": True}}, "only for lqr and"),
    ],
)
def test_a_bad_key_is_named(tmp_path, keys, cause):
    with pytest.raises(IrlError, match=cause):
        load_model(runs.variant(tmp_path, "pid", **keys))
