"""The logs of real robots."""

import numpy as np
import pytest
from support import runs

from irl_ros import load_model

EACH_LOG = pytest.mark.parametrize("log", runs.PENDUBOT_LOGS)


@EACH_LOG
def test_the_published_cost_comes_back_with_saturated_samples_left_in(data, tmp_path, log):
    model = load_model(runs.variant(tmp_path, "pendubot", optimal_when="t > 6"))
    estimate = runs.learn_log(model, data / log)
    assert estimate.status == "converged"
    assert {q: estimate.weights[q] for q in runs.PENDUBOT_Q} == pytest.approx(runs.PENDUBOT_Q, 1e-3)
    assert 100 < estimate.dropped["outlier"] < 300


@EACH_LOG
def test_the_full_dynamics_linearised_give_the_published_cost(data, log):
    weights = runs.learn_log(load_model("pendubot_lqr"), data / log).weights
    found = [0.82 * weights[f"q_{state}"] for state in ("p1", "p2", "w1", "w2")]
    assert found == pytest.approx(list(runs.PENDUBOT_Q.values()), rel=1e-3)


@EACH_LOG
def test_learned_dynamics_give_no_trust_in_the_cost(data, tmp_path, log):
    keys = {"constants": None, "unknowns": list(runs.PENDUBOT_PARAMETERS)}
    model = load_model(runs.variant(tmp_path, "pendubot_lqr", **keys))
    assert runs.learn_log(model, data / log).status != "converged"


@EACH_LOG
def test_a_swing_up_is_optimal_for_no_quadratic_cost(data, tmp_path, log):
    model = load_model(runs.variant(tmp_path, "pendubot", optimal_when=None))
    assert runs.learn_log(model, data / log).status == "poor_fit"


@EACH_LOG
def test_identification_from_encoders_and_torque(data, log):
    theta = runs.learn_log(load_model("pendubot_dynamics"), data / log).theta
    errors = [abs(theta[name] / value - 1) for name, value in runs.PENDUBOT_PARAMETERS.items()]
    assert max(errors) < 0.25
    assert np.median(errors) < 0.12


@pytest.mark.parametrize(
    ("log", "inertia", "gravity"),
    zip(runs.PENDULUM_SPANS, [(0.18, 0.19), (0.27, 0.30)], [(3.5, 3.7), (5.4, 5.8)], strict=True),
)
def test_the_pendulum_with_and_without_its_payload(data, log, inertia, gravity):
    theta = runs.learn_pendulum(data, log).theta
    assert inertia[0] <= theta["I"] <= inertia[1]
    assert gravity[0] <= theta["mgl"] <= gravity[1]


EMPS = {"M": 95.11, "Fv": 203.50, "Fc": 20.39, "offset": -3.16}  # Janot, Gautier and Brunot


def learn_folder(folder, log="log.csv"):
    estimate = runs.learn_log(load_model(folder / "model.yaml"), folder / log)
    assert (estimate.status, estimate.changes) == ("approximate", ())
    return estimate


def test_the_emps_gives_its_published_values(data):
    estimate = learn_folder(data / "emps")
    for name, error, std in [("M", 0.015, 0.015), ("Fv", 0.03, 0.06), ("Fc", 0.03, 0.06)]:
        assert estimate.theta[name] == pytest.approx(EMPS[name], rel=error)
        assert estimate.std[name] < std * EMPS[name]
    assert estimate.theta["offset"] == pytest.approx(EMPS["offset"], rel=0.05)
    assert estimate.residuals["dynamics"]["v"] == pytest.approx((1.8, 0.035), rel=0.15)


def test_a_real_change_of_the_emps_is_found(data):
    model = load_model(data / "emps" / "model.yaml")
    t, position, voltage = np.loadtxt(data / "emps" / "log.csv", delimiter=",", skiprows=1).T
    heavier = voltage * np.where(t < 13.0, 1.0, 1.4)
    estimate = runs.learn(model, t, np.column_stack([position, np.nan * t, heavier]))
    assert estimate.changes == ((pytest.approx(13.0, abs=0.3), "dynamics"),)
    assert estimate.theta["M"] == pytest.approx(1.4 * EMPS["M"], rel=0.02)


def test_the_emps_without_friction_is_a_poor_fit(data, tmp_path):
    keys = {"unknowns": ["M"], "dynamics": ["dot(q) = v", "M*dot(v) = force"]}
    model = load_model(runs.variant(tmp_path, data / "emps" / "model.yaml", **keys))
    estimate = runs.learn_log(model, data / "emps" / "log.csv")
    assert (estimate.status, estimate.changes) == ("poor_fit", ())


def test_the_qubes_free_joint_does_not_shrink_to_nothing(data):
    estimate = learn_folder(data / "qube")
    jp = estimate.theta["Jp"]
    assert [estimate.theta["G"] / jp, estimate.theta["h"] / jp] == pytest.approx([128, 1.06], 0.15)
    assert jp > 5 * estimate.std["Jp"]


def test_a_turtlebot_at_a_steady_speed_is_not_at_rest(data):
    estimate = learn_folder(data / "turtlebot3", "bag")
    assert estimate.resting < 0.3 * estimate.used
    assert estimate.theta["bw"] / estimate.theta["aw"] == pytest.approx(5.4 / 6.1, rel=0.05)
    assert abs(estimate.theta["aw"] - 6.1) < estimate.std["aw"] < 2.0


@pytest.mark.parametrize("identify", [["viscous", "coulomb"], ["viscous", "coulomb", "payload"]])
@pytest.mark.parametrize("arm", ["tx40", "tiago"])
@pytest.mark.long
def test_a_real_arm_lists_no_change(data, tmp_path, arm, identify):
    keys = {"urdf": str(data / arm / f"{arm}.urdf"), "identify": identify}
    model = load_model(runs.variant(tmp_path, data / arm / "model.yaml", **keys))
    estimate = runs.learn_log(model, data / arm / "fit.csv")
    assert estimate.changes == ()
    lagging = [finding.message for finding in estimate.findings if "lags" in finding.message]
    assert len(lagging) == (arm == "tiago")
