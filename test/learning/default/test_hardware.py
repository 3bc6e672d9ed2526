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
