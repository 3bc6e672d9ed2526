import numpy as np
import pytest
from scipy import signal
from support import faults, runs
from support.model_files import write_yaml

from irl_ros import load_model


@pytest.mark.parametrize("hertz", [0.3, 3.0])
def test_a_disturbed_reading_leaves_the_truth_within_the_std(tmp_path, hertz):
    """Plain least squares gives a = 3 to 4, with a std of 0.3."""
    t = np.arange(4000) / 50
    x, rate, _ = (part[:, 0] for part in faults.waves(t / 2, seed=1))
    u = (rate / 2 + 7.0 * x) / 6.0
    white = np.random.default_rng(0).standard_normal(len(t))
    slow = signal.filtfilt(*signal.butter(2, hertz, fs=50), white)
    keys = {"states": ["x"], "inputs": ["u"], "unknowns": ["a", "b"], "inputs_held": False}
    model = load_model(
        write_yaml(tmp_path / "lag.yaml", keys | {"dynamics": ["dot(x) = b*u - a*x"]})
    )
    measured = x + 0.08 * slow / slow.std()
    estimate = runs.learn(model, t, np.column_stack([measured, u]))
    assert estimate.status == "approximate"
    assert abs(estimate.theta["a"] - 7.0) < 3 * estimate.std["a"] < 1.2 * estimate.theta["a"]
