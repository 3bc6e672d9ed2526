import numpy as np
import pytest
from support import runs

from irl_ros import load_model
from irl_ros.simulation import load_plant

PLANT = load_plant("oscillator")


def median_errors(estimates):
    groups = [e.theta for e in estimates], [e.weights for e in estimates]
    return [np.median([runs.largest_error(one, PLANT.truth) for one in group]) for group in groups]


def test_three_seconds_of_free_decay_are_enough():
    estimate = runs.learn(PLANT.model, *runs.simulate(PLANT, 3.0, probing=0.0))
    assert runs.largest_error(estimate.estimates, PLANT.truth) < 0.01
    assert estimate.status == "converged"


@pytest.mark.parametrize("name", ["vanderpol", "cosine_gain", "two_input", "pendulum"])
def test_the_other_problems_come_within_one_percent(name):
    plant = load_plant(name)
    estimate = runs.learn(plant.model, *runs.simulate(plant, 10.0))
    assert estimate.estimates == pytest.approx(plant.truth, rel=0.01, abs=1e-4)
    assert (estimate.status, estimate.dropped, estimate.changes) == ("converged", {}, ())


@pytest.mark.parametrize(("noise", "theta", "weights"), [(0.01, 0.1, 0.01), (0.05, 0.5, 0.03)])
def test_noise(noise, theta, weights):
    samples = [runs.simulate(PLANT, 60.0, noise=noise, seed=seed) for seed in range(3)]
    errors = median_errors([runs.learn(PLANT.model, *run) for run in samples])
    assert errors[0] < theta
    assert errors[1] < weights


def test_an_encoder_alone():
    times, values = runs.simulate(PLANT, 60.0)
    estimate = runs.learn(PLANT.model, times, runs.from_encoder(PLANT.model, values))
    assert runs.largest_error(estimate.estimates, PLANT.truth) < 0.05
    assert (estimate.status, estimate.estimated_velocities) == ("converged", ("x2",))


def test_data_that_left_the_stack_still_count():
    times, values = runs.simulate(PLANT, 160.0, noise=0.05)
    short = runs.learn(PLANT.model, times[:4000], values[:4000])
    observer = runs.observe(PLANT.model, times, values)
    assert observer.estimate.std["v3"] < 0.5 * short.std["v3"]
    assert len(observer.snapshot()["default.cost.stack"]) <= 2000


def test_units_do_not_matter(tmp_path):
    """Millimetres and kilonewtons in place of metres and newtons."""
    plant = load_plant("two_input")
    dynamics = [
        "dot(p1) = w1",
        "dot(p2) = w2",
        "dot(w1) = -k1*p1 + k12*(p2 - p1) - d1*w1 + 1e6*u1",
        "dot(w2) = k12*(p1 - p2) - d2*w2 + 1e6*b2*u2",
    ]
    scaled = load_model(runs.variant(tmp_path, "two_input", dynamics=dynamics))
    times, values = runs.simulate(plant, 15.0, noise=0.01)
    plain = runs.learn(plant.model, times, values)
    other = runs.learn(scaled, times, values * np.repeat([1e3, 1e-3], 4))
    assert other.status == plain.status == "converged"
    assert other.theta == pytest.approx(plain.theta, rel=1e-4)
    assert 1e12 * other.weights["q_p1"] == pytest.approx(plain.weights["q_p1"], rel=1e-4)


def test_a_goal_that_moves_in_steps(tmp_path):
    plant = load_plant("two_input")
    topics = {**plant.model.signals.topics, "target": "target.data"}
    keys = {"goal": {"p1": "target", "p2": "target"}, "topics": topics, "linearize": True}
    dynamics = [
        "dot(p1) = w1",
        "dot(p2) = w2",
        "dot(w1) = -k1*(p1 - target) + k12*(p2 - p1) - d1*w1 + u1",
        "dot(w2) = k12*(p1 - p2) - d2*w2 + b2*u2",
    ]
    model = load_model(runs.variant(tmp_path, "two_input", dynamics=dynamics, **keys))
    times, values = runs.simulate(plant, 15.0, restart_period=3.0)
    signals = dict(zip(plant.model.signals.names, values.T, strict=True), target=times // 3)
    signals["p1"], signals["p2"] = signals["p1"] + times // 3, signals["p2"] + times // 3
    observer = runs.observe(
        model, times, np.column_stack([signals[n] for n in model.signals.names])
    )
    assert observer.estimate.estimates == pytest.approx(plant.truth, rel=0.01)
    assert observer.predict([5, 4, 0, 0]) == pytest.approx(plant.policy(np.eye(4)[0]), rel=0.01)


def test_a_robot_thirty_times_as_fast_needs_no_tuning():
    plant, speed = load_plant("pendulum"), 30.0
    times, values = runs.simulate(plant, 60.0, noise=0.01, step=0.01)
    estimate = runs.learn(plant.model, times / speed, values * [1.0, speed, 1.0])
    found = [estimate.theta["I"] * speed**2, estimate.theta["mgl"]]
    assert found == pytest.approx([plant.truth["I"], plant.truth["mgl"]], rel=0.02)
