import numpy as np
import pytest
from scipy.signal import lfilter
from support import runs

from irl_ros.learning.estimate import USABLE
from irl_ros.simulation import load_plant


@pytest.mark.parametrize(
    ("name", "noise"), [("oscillator", 0.05), ("cosine_gain", 0.01), ("two_input", 0.02)]
)
@pytest.mark.long
def test_std_covers_the_truth_and_is_not_far_too_wide(name, noise):
    plant, errors, std = load_plant(name), [], []
    for seed in range(12):
        estimate = runs.learn(plant.model, *runs.simulate(plant, 12.0, noise=noise, seed=seed))
        assert estimate.status in ("converged", "learning")
        errors.append([value - plant.truth[key] for key, value in estimate.estimates.items()])
        std.append(list(estimate.std.values()))
    errors, std = np.array(errors), np.array(std)
    assert (np.abs(errors) <= 3 * std).mean() >= 0.95
    assert np.median(np.median(std, axis=0) / errors.std(axis=0)) < 3


@pytest.mark.parametrize(("memory", "statuses"), [(0.6, ("converged",)), (0.9, USABLE)])
def test_filtered_noise_is_noise(memory, statuses):
    plant, within = load_plant("oscillator"), []
    for seed in range(4):
        times, values = runs.simulate(plant, 20.0, seed=seed)
        white = np.random.default_rng(seed).standard_normal(values.shape)
        noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=0)
        estimate = runs.learn(plant.model, times, values + 0.01 * values.std(axis=0) * noise)
        assert estimate.status in statuses
        assert estimate.changes == ()
        errors = {name: abs(v - plant.truth[name]) for name, v in estimate.estimates.items()}
        within += [error <= 3 * estimate.std[name] for name, error in errors.items()]
    assert np.mean(within) >= 0.95
