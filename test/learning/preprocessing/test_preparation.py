"""Streams with faults, through the whole observer."""

import numpy as np
import pytest
from support import runs

from irl_ros import Observer, load_model
from irl_ros.simulation import load_plant

PLANT = load_plant("oscillator")
TIMES, VALUES = runs.simulate(PLANT, 12.0)


def assert_right(estimate, within=0.005):
    assert estimate.status == "converged"
    assert runs.largest_error(estimate.estimates, PLANT.truth) < within


def test_gaps_and_jumps_back_are_not_integrated_across():
    kept = (TIMES % 3) < 2.5
    times = np.where(TIMES < 7, TIMES, TIMES - 7)
    estimate = runs.learn(PLANT.model, times[kept], VALUES[kept])
    assert estimate.breaks == {"gap": 3, "time jumped back": 1}
    assert estimate.dropped == {}
    assert_right(estimate)


def test_restarts_with_no_gap_in_time_are_found():
    estimate = runs.learn(PLANT.model, *runs.simulate(PLANT, 11.0, restart_period=2.0))
    assert estimate.breaks == {"state jump": 5}
    assert_right(estimate)


def test_lost_samples_and_missing_values_cost_no_accuracy():
    values, rng = VALUES.copy(), np.random.default_rng(0)
    values[np.arange(20, 2020, 50), np.arange(40) % 4] = [np.nan, np.inf, 1e300, np.nan, np.nan] * 8
    kept = (rng.random(len(TIMES)) > 0.05) | (np.arange(len(TIMES)) % 50 == 20)
    estimate = runs.learn(PLANT.model, TIMES[kept], values[kept])
    assert estimate.dropped == {"not finite": 40}
    assert estimate.used == kept.sum() - 40
    assert_right(estimate)


def test_spikes_in_any_signal_are_dropped():
    values = VALUES.copy()
    values[np.arange(100, 2100, 50), np.arange(40) % 4] = 1e4
    estimate = runs.learn(PLANT.model, TIMES, values)
    assert estimate.dropped == {"spike": 40}
    assert_right(estimate)


def test_a_missing_value_matters_only_where_it_is_used(tmp_path):
    model = load_model(runs.variant(tmp_path, "oscillator", optimal_when="t > 2"))
    values = VALUES.copy()
    values[TIMES < 2, model.signals.names.index("command")] = np.nan
    estimate = runs.learn(model, TIMES, values)
    assert estimate.dropped == {}
    assert_right(estimate)


def test_a_held_command_teaches_the_dynamics_only():
    values, fresh = VALUES.copy(), np.arange(len(TIMES)) % 5 == 0
    values[:, 3] = values[fresh, 3].repeat(5)
    observer = Observer(PLANT.model)
    observer.add_many(TIMES, values, fresh)
    assert_right(observer.flush())


@pytest.mark.parametrize("low", [-np.pi, 0.0])
def test_angles_may_wrap_at_pi_or_two_pi(low):
    plant = load_plant("pendulum")
    times, values = runs.simulate(plant, 15.0, probing=3.0)
    assert np.ptp(values[:, 0]) > 2 * np.pi
    values[:, 0] = (values[:, 0] - low) % (2 * np.pi) + low
    estimate = runs.learn(plant.model, times, values)
    assert estimate.breaks == {}
    assert estimate.theta == pytest.approx(plant.truth, rel=0.01)


def test_a_slow_controller_in_a_fast_log_is_recognised():
    values = VALUES.copy()
    values[:, 3] = values[::10, 3].repeat(10)
    estimate = runs.learn(PLANT.model, TIMES, values)
    assert estimate.dropped.get("outlier", 0) < 50
    assert_right(estimate)
