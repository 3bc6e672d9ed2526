import numpy as np
import pytest
from support import runs

from irl_ros.simulation import load_plant


@pytest.mark.parametrize(
    ("name", "noise"), [("oscillator", 0.05), ("cosine_gain", 0.01), ("two_input", 0.02)]
)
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
