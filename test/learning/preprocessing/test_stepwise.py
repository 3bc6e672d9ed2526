"""The paper's method steps on every sample, and bears the same faults as a method with batches."""

import threading

import numpy as np
import pytest
from support import runs

from irl_ros import Observer, Settings
from irl_ros.simulation import load_plant

PLANT = load_plant("oscillator")
TIMES, VALUES = runs.simulate(PLANT, 16.0)
STEP = 0.005
PAPER = Settings(method="paper")


def learn(times, values):
    return runs.learn(PLANT.model, times, values, method="paper")


def assert_right(estimate):
    assert estimate.estimates == pytest.approx(PLANT.truth, abs=0.05)


def one_by_one(times, values, observer):
    for time, row in zip(times.tolist(), values.tolist(), strict=True):
        observer.add(time, row)
        yield observer.estimate


@pytest.mark.parametrize("jitter", [0.0, 0.3])
def test_each_sample_gives_a_fresh_theta_and_eta_at_a_fixed_lag(jitter):
    times = TIMES[:800] + jitter * STEP * np.random.default_rng(0).uniform(-1, 1, 800)
    threads = threading.active_count()
    observer = Observer(PLANT.model, PAPER, background=True)
    assert threading.active_count() == threads
    estimates = list(one_by_one(times, VALUES[:800], observer))
    assert len({tuple(estimate.theta.values()) for estimate in estimates[400:]}) == 400
    assert len({estimate.eta for estimate in estimates[400:]}) == 400
    assert [estimate.used for estimate in estimates[400:]] == list(range(395, 795))
    assert [e.time for e in estimates[400:]] == pytest.approx(times[394:794] - times[0])
    assert observer.flush() == learn(times, VALUES[:800])


def test_a_faster_stream_gives_a_fresh_theta_each_ts():
    samples = runs.simulate(PLANT, 3.0, step=0.001)
    estimates = list(one_by_one(*samples, Observer(PLANT.model, PAPER)))[2000:3000:5]
    assert len({tuple(estimate.theta.values()) for estimate in estimates}) == 200


def test_spikes_lost_samples_and_missing_values_are_each_counted_once():
    values, rng = VALUES.copy(), np.random.default_rng(0)
    values[np.arange(100, 2140, 51), np.arange(40) % 4] = 1e4
    values[np.arange(120, 2160, 51), np.arange(40) % 2] = np.nan
    kept = (rng.random(len(TIMES)) > 0.05) | (values != VALUES).any(axis=1)
    estimate = learn(TIMES[kept], values[kept])
    assert (estimate.dropped, estimate.breaks) == ({"spike": 40, "not finite": 40}, {})
    assert estimate.used == kept.sum() - 80
    assert estimate.estimated_velocities == ()
    assert_right(estimate)


def test_gaps_leaps_and_jumps_back_are_breaks():
    times, values = runs.simulate(PLANT, 20.0, restart_period=7.003)
    kept = (times % 4.005 < 3.9) | (times < 5)
    estimate = learn(np.where(times < 18, times, times - 18)[kept], values[kept])
    assert estimate.breaks == {"state jump": 2, "gap": 3, "time jumped back": 1}
    assert estimate.used == kept.sum()
    assert_right(estimate)


def test_motion_that_starts_from_rest_is_no_leap():
    for rest in range(40, 44):
        x = np.maximum(np.arange(100.0) - rest, 0)[:, None] * [STEP, 0.01, 0.0, 0.0]
        assert learn(TIMES[:100], x).breaks == {}


@pytest.mark.parametrize(("step", "period"), [(STEP, 5), (0.001, 10)])
@pytest.mark.long
def test_a_slow_controller_teaches_the_cost_at_its_own_instants(step, period):
    times, values = runs.simulate(PLANT, 12.0, step=step)
    told, acts = Observer(PLANT.model, PAPER), np.arange(len(times)) % period == 2
    told.add_many(times, values, acts)
    values[2:, 3] = values[acts, 3].repeat(period)[: len(times) - 2]
    values[:2, 3] = 0.0
    estimate = learn(times, values)
    assert estimate.purges > 0
    assert estimate.estimates == told.flush().estimates


def test_velocities_come_from_positions_once_their_source_is_lost():
    values = runs.from_encoder(PLANT.model, VALUES)
    values[:200] = VALUES[:200]
    estimate = learn(TIMES, values)
    assert estimate.estimated_velocities == ("x2",)
    assert estimate.used > len(TIMES) - 40
    assert_right(estimate)


def test_angles_may_wrap_and_runs_may_break():
    plant = load_plant("pendulum")
    times, values = runs.simulate(plant, 15.0, probing=3.0)
    assert np.ptp(values[:, 0]) > 2 * np.pi
    values[:, 0] %= 2 * np.pi
    kept = times % 4 < 3.9
    estimate = runs.learn(plant.model, times[kept], values[kept], method="paper")
    assert estimate.breaks == {"gap": 3}
    assert estimate.theta == pytest.approx(plant.truth, rel=0.01)


def test_a_snapshot_from_another_thread_is_of_one_step():
    def key(snapshot):
        return b"".join(np.asarray(array).tobytes() for array in snapshot.values())

    observer, taken, done = Observer(PLANT.model, PAPER), set(), threading.Event()

    def take():
        while not done.is_set():
            taken.add(key(observer.snapshot()))

    between_steps, thread = {key(observer.snapshot())}, threading.Thread(target=take)
    thread.start()
    try:
        for _ in one_by_one(TIMES[:600], VALUES[:600], observer):
            between_steps.add(key(observer.snapshot()))
    finally:
        done.set()
        thread.join()
    assert taken
    assert taken <= between_steps
