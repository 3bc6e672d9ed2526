import numpy as np
import pytest
from support import runs
from support.model_files import cart_plant, load_cart

from irl_ros import load_model
from irl_ros.simulation import load_plant

PLANT = load_plant("oscillator")
DRIFT = "f1*x1*(pi/2 + atan(5*x1)) + f2*x1**2/(1 + 25*x1**2) + f3*x2"
NOISES = pytest.mark.parametrize("noise", [0.0, 0.01])


def oscillator(folder, rate, without=(), more=(), **changes):
    unknowns = [name for name in PLANT.model.unknowns if name not in without] + list(more)
    dynamics = ["dot(x1) = x2", f"dot(x2) = {rate}"]
    return load_model(
        runs.variant(folder, "oscillator", dynamics=dynamics, unknowns=unknowns, **changes)
    )


@NOISES
def test_two_uncoupled_carts(tmp_path, noise):
    dynamics = ["dot(p1) = w1", "dot(p2) = w2", "dot(w1) = -d1*w1 + u1", "dot(w2) = -d2*w2 + 2*u2"]
    truth = {"d1": 0.5, "d2": 0.2, "q_p1": 4, "q_w1": 1, "q_p2": 2, "q_w2": 0.5, "r_u2": 3}
    plant = load_plant(
        runs.variant(tmp_path, "two_input", dynamics=dynamics, unknowns=["d1", "d2"]),
        runs.variant(tmp_path, "two_input", ".plant.yaml", truth=truth),
    )
    observer = runs.observe(plant.model, *runs.simulate(plant, 15.0, noise=noise))
    estimate = observer.estimate
    assert estimate.status == "not_unique"
    assert set(estimate.undetermined) == {"v_p2_p2", "v_p2_w2", "v_w2_w2", "q_p2", "q_w2", "r_u2"}
    for name in set(plant.truth) - set(estimate.undetermined):
        assert estimate.estimates[name] == pytest.approx(plant.truth[name], abs=0.02)
    state = np.array([1.0, -1.0, 0.5, 0.3])
    assert observer.predict(state) == pytest.approx(plant.policy(state), rel=0.01)


@NOISES
def test_an_unknown_gain_needs_a_probe(tmp_path, noise):
    model = oscillator(tmp_path, f"{DRIFT} + b*u", more=["b"])
    settings = {"noise": noise, "restart_period": 3.0}
    observer = runs.observe(model, *runs.simulate(PLANT, 20.0, probing=0.0, **settings))
    estimate = observer.estimate
    assert estimate.status == "not_unique"
    assert set(estimate.undetermined) == {"f3", "b", "v1", "v2", "v3", "q2"}
    assert estimate.to_json()["std"]["b"] is None
    for name in ("f1", "f2", "q1"):
        assert estimate.estimates[name] == pytest.approx(PLANT.truth[name], rel=0.03, abs=0.01)
    assert observer.predict([0.5, 1.0]) == pytest.approx([-3.0], rel=0.01)

    probed = runs.learn(model, *runs.simulate(PLANT, 20.0, **settings))
    assert (probed.status, probed.theta["b"]) == ("converged", pytest.approx(3.0, rel=0.01))


@pytest.mark.parametrize("seed", range(4))
def test_noise_does_not_change_which_unknowns_are_named(tmp_path, seed):
    plant = cart_plant(tmp_path, truth={"k": 2, "d": 0.3, "q": 2}, initial_state={"p": 1, "v": 1})
    dynamics = ["dot(p) = v", "dot(v) = -k*p - d*v + b*u"]
    keys = {"dynamics": dynamics, "unknowns": ["k", "d", "b"], "cost": "diagonal"}
    model = load_cart(tmp_path, **keys)
    estimate = runs.learn(model, *runs.simulate(plant, 8.0, probing=0.0, noise=0.01, seed=seed))
    assert (estimate.status, estimate.undetermined) == ("not_unique", model.unknowns)


@NOISES
def test_a_pendulum_with_no_torque_has_no_scale(tmp_path, noise):
    keys = {"policy": {"u": 0}, "probing": {"u": 0}, "initial_state": {"p": 2}}
    plant = load_plant("pendulum", runs.variant(tmp_path, "pendulum", ".plant.yaml", **keys))
    estimate = runs.learn(plant.model, *runs.simulate(plant, 6.0, noise=noise))
    assert estimate.status == "not_unique"
    assert estimate.theta["mgl"] / estimate.theta["I"] == pytest.approx(17.5, rel=0.02)


@NOISES
@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        ("-3*x2 - x2**3", "fit of the cost"),
        ("-3*x2 - x1/2", "fit of the cost"),
        ("-2*x2", "negative"),
    ],
)
def test_an_agent_that_is_optimal_for_no_such_cost(tmp_path, noise, policy, cause):
    truth = runs.variant(tmp_path, "oscillator", ".plant.yaml", policy={"u": policy})
    plant = load_plant("oscillator", truth)
    estimate = runs.learn(plant.model, *runs.simulate(plant, 15.0, noise=noise))
    assert estimate.status == "poor_fit"
    assert cause in estimate.advice


WITHOUT = {"f1": "f2*x1**2/(1 + 25*x1**2) + f3*x2", "f2": "f1*x1*(pi/2 + atan(5*x1)) + f3*x2"}


@NOISES
def test_a_small_missing_term_is_approximate_and_its_std_covers_the_error(tmp_path, noise):
    model = oscillator(tmp_path, f"{WITHOUT['f2']} + 3*u", without=["f2"])
    estimate = runs.learn(model, *runs.simulate(PLANT, 30.0, noise=noise))
    assert (estimate.status, estimate.changes) == ("approximate", ())
    assert 0.01 < estimate.residuals["dynamics"]["x2"].relative < 0.03
    for name, value in estimate.estimates.items():
        assert value == pytest.approx(PLANT.truth[name], abs=3 * estimate.std[name])


@NOISES
def test_missing_dynamics(tmp_path, noise):
    model = oscillator(tmp_path, f"{WITHOUT['f1']} + 3*u", without=["f1"])
    estimate = runs.learn(model, *runs.simulate(PLANT, 30.0, noise=noise))
    assert estimate.status == "poor_fit"
    assert "dynamics" in estimate.advice
    assert estimate.changes == ()


def test_heavy_noise_alone_is_no_poor_fit():
    estimate = runs.learn(PLANT.model, *runs.simulate(PLANT, 10.0, noise=0.15))
    assert estimate.status == "learning"
    assert "uncertainty" in estimate.advice


@NOISES
def test_saturated_samples_are_rejected_and_counted(noise):
    times, values = runs.simulate(PLANT, 20.0)
    limit = np.quantile(np.abs(values[:, 3]), 0.9)
    values[:, 3] = values[:, 3].clip(-limit, limit)
    values += noise * values.std(axis=0) * np.random.default_rng(0).standard_normal(values.shape)
    estimate = runs.learn(PLANT.model, times, values)
    assert estimate.status == "converged"
    assert runs.largest_error(estimate.weights, PLANT.truth) < 0.02
    assert estimate.dropped["outlier"] == pytest.approx(0.1 * len(times), rel=0.2)
    assert estimate.used + sum(estimate.dropped.values()) == len(times)
