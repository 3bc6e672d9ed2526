"""A state that follows its input within a sample has no time constant to give."""

import numpy as np
import pytest
from support.model_files import write_yaml
from support.runs import observe

from irl_ros import Observer, load_model

FORMS = {
    "dot(w) = r*(u - w)": ("r",),
    "dot(w) = b*u - a*w": ("a", "b"),
    "tau*dot(w) + k*w = u": ("tau",),
}


def observed(folder, equation, lag, step):
    """Learn from the exact response of a first-order lag, beside a slow one."""
    names = [name for name in ("r", "a", "b", "tau", "k") if f"{name}*" in equation]
    keys = {"states": ["w", "z"], "inputs": ["u"], "unknowns": [*names, "c"]}
    keys["dynamics"] = [equation, "dot(z) = c*(u - z)"]
    times = step * np.arange(round(8 / step))
    u = np.sin(2 * times) + np.sin(5.3 * times) + np.sign(np.sin(3.1 * times))
    x, left = np.zeros((len(times), 2)), np.exp(-step / np.array([lag, 0.5]))
    for k in range(1, len(times)):
        x[k] = u[k - 1] + (x[k - 1] - u[k - 1]) * left
    model = load_model(write_yaml(folder / "lag.yaml", keys))
    return observe(model, times, np.column_stack([x, u]))


@pytest.mark.parametrize("step", [0.002, 0.02])
@pytest.mark.parametrize("equation", FORMS)
def test_a_lag_under_one_sample_is_undetermined(tmp_path, equation, step):
    observer = observed(tmp_path, equation, step / 10, step)
    resumed = Observer(observer.model)
    resumed.restore(observer.snapshot())
    for estimate in (observer.estimate, resumed.estimate):
        assert (estimate.status, estimate.undetermined) == ("not_unique", FORMS[equation])
        assert f"within one sample of {step:g} s" in estimate.advice
        assert estimate.theta["c"] == pytest.approx(2.0, rel=0.01)


def test_a_lag_of_a_few_samples_is_learned(tmp_path):
    estimate = observed(tmp_path, "dot(w) = r*(u - w)", 0.08, 0.02).estimate
    assert estimate.status == "converged"
    assert estimate.theta["r"] == pytest.approx(12.5, rel=0.01)
