import numpy as np
import pytest
from support import runs

from irl_ros import Observer
from irl_ros.simulation import SimulationSettings, Simulator, load_plant


def after_a_change(name, change, **settings):
    simulator = Simulator(load_plant(name), SimulationSettings(**settings))
    observer = Observer(simulator.plant.model)
    observer.add_many(*simulator.run(15.0))
    simulator.plant = simulator.plant.changed(**change)
    observer.add_many(*simulator.run(10.0))
    return observer, observer.flush(), simulator.plant.truth


@pytest.mark.parametrize("settings", [{}, {"noise": 0.01}, {"probing": 0, "restart_period": 3}])
@pytest.mark.parametrize("weight", [4.4, 10.0])
def test_a_new_cost_is_followed_and_the_dynamics_are_kept(weight, settings):
    observer, estimate, truth = after_a_change("two_input", {"q_p1": weight}, **settings)
    assert estimate.changes == ((pytest.approx(15.0, abs=0.3), "cost"),)
    assert estimate.weights == pytest.approx({k: truth[k] for k in estimate.weights}, 0.02, 0.01)
    snapshot = observer.snapshot()
    assert snapshot["default.dynamics.stack"][0, 0] < 1 < 15 < snapshot["default.cost.stack"][0, 0]


@pytest.mark.parametrize(
    ("name", "change"), [("two_input", {"b2": 1.2}), ("pendulum", {"I": 0.3, "mgl": 5.5})]
)
def test_new_dynamics_are_followed(name, change):
    _, estimate, truth = after_a_change(name, change)
    assert estimate.changes == ((pytest.approx(15.0, abs=0.3), "dynamics"),)
    assert estimate.estimates == pytest.approx(truth, rel=0.02)
    assert estimate.status == "converged"


def test_new_dynamics_are_one_change_even_if_the_policy_shows_them_first():
    plant = load_plant("two_input").changed(q_p1=8.0)
    simulator = Simulator(plant, SimulationSettings(step=0.04, noise=0.01, seed=7))
    observer = Observer(plant.model)
    observer.add_many(*simulator.run(60.0))
    simulator.plant = plant.changed(k1=2.0)
    observer.add_many(*simulator.run(25.0))
    assert observer.flush().changes == ((pytest.approx(60.0, abs=0.5), "dynamics"),)


def test_a_change_that_is_not_confirmed_yet_is_not_converged():
    simulator = Simulator(load_plant("two_input"))
    observer = Observer(simulator.plant.model)
    observer.add_many(*simulator.run(8.0))
    assert observer.estimate.status == "converged"
    simulator.plant = simulator.plant.changed(q_p1=10.0)
    observer.add_many(*simulator.run(1.0))
    assert observer.flush().status == "learning"
    assert "may have changed" in observer.estimate.advice
    assert "The data end too soon" in observer.estimate.advice


def test_noisier_sensors_are_no_change():
    plant = load_plant("two_input")
    times, values = runs.simulate(plant, 30.0)
    noise = np.where(times < 15, 0.001, 0.01)[:, None] * values.std(axis=0)
    values += noise * np.random.default_rng(0).standard_normal(values.shape)
    assert runs.learn(plant.model, times, values).changes == ()


def test_a_spell_of_manual_control_is_no_change_and_loses_nothing():
    plant = load_plant("oscillator")
    times, values = runs.simulate(plant, 30.0)
    manual = (times > 10) & (times < 20)
    values[manual, 3] = np.sin(2 * times[manual])
    observer = Observer(plant.model)
    observer.add_many(times[times < 19], values[times < 19])
    assert observer.estimate.status == "poor_fit"
    assert runs.largest_error(observer.estimate.weights, plant.truth) < 0.01
    observer.add_many(times[times >= 19], values[times >= 19])
    estimate = observer.flush()
    assert (estimate.status, estimate.changes) == ("converged", ())
    assert estimate.dropped["outlier"] == pytest.approx(manual.sum(), rel=0.15)


@pytest.mark.long
def test_no_false_alarm_in_a_noisy_hour():
    plant = load_plant("oscillator")
    estimate = runs.learn(plant.model, *runs.simulate(plant, 3600.0, noise=0.01, step=0.04))
    assert (estimate.status, estimate.changes) == ("converged", ())
    for name, value in estimate.estimates.items():
        assert value == pytest.approx(plant.truth[name], abs=3 * estimate.std[name])
