import numpy as np
import pytest
from scipy.signal import lfilter
from support import runs

from irl_ros.simulation import load_plant

PLANT = load_plant("oscillator")


def sensor_noise(count, size, memory=0.0):
    white = np.random.default_rng(0).standard_normal((count, 4))
    return size * lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=0)


@pytest.mark.parametrize("place", [0.0, 0.7])
@pytest.mark.parametrize(("size", "memory"), [(0.0, 0.0), (0.01, 0.0), (0.01, 0.9)])
def test_rest_never_converges(place, size, memory):
    values = place + sensor_noise(4000, size, memory)
    assert runs.learn(PLANT.model, 0.005 * np.arange(4000), values).status != "converged"


@pytest.mark.parametrize(("minutes", "memory"), [(60, 0.0), (5, 0.7)])
@pytest.mark.long
def test_rest_does_not_erode_what_was_learned(minutes, memory):
    times, values = runs.simulate(PLANT, 30.0, noise=0.01, step=0.02)
    observer = runs.observe(PLANT.model, times, values)
    before = observer.estimate
    rest = sensor_noise(3000 * minutes, 0.01 * values.std(axis=0), memory)
    observer.add_many(30.0 + 0.02 * np.arange(len(rest)), rest)
    after = observer.flush()
    assert (before.status, after.status, after.changes) == ("converged", "converged", ())
    assert after.resting > 0.99 * len(rest)
    for name, value in before.estimates.items():
        assert after.estimates[name] == pytest.approx(value, abs=before.std[name])


def test_small_motion_after_large_motion_still_teaches():
    observer = runs.observe(PLANT.model, *runs.simulate(PLANT, 10.0))
    observer.add_many(*runs.simulate(PLANT, 20.0, probing=0.02, initial_state=[0.0, 0.0]))
    assert observer.flush().resting < 400
