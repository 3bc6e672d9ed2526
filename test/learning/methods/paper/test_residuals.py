import numpy as np
import pytest
from support import runs

from irl_ros import Settings, load_model
from irl_ros.learning.methods.paper import residuals
from irl_ros.simulation import load_plant

PLANT = load_plant("oscillator")


def test_a_residual_is_in_the_equations_units_and_relative_to_its_largest_term():
    # 2 a + 1 = 0 is missed by 0.5 where a = −0.25; the windows span 0.6 s².
    stack = 0.6 * np.array([[[2.0, 1.0]], [[-2.0, -1.0]]])
    found = residuals.of_dynamics(("q",), stack, np.array([-0.25]), 0.6)
    assert found == {"q": pytest.approx((0.5, 0.5))}


@pytest.mark.long
def test_they_show_noise_on_the_command_and_a_missing_term(tmp_path):
    times, values = runs.simulate(PLANT, 14.0)
    values[:, 3] += np.random.default_rng(0).normal(0, 0.01, len(times))
    right = runs.learn(PLANT.model, times, values, method="paper").residuals
    assert right["cost"]["u"].rms == pytest.approx(0.01, rel=0.3)
    assert right["dynamics"]["x2"].relative < 1e-3

    dynamics = ["dot(x1) = x2", "dot(x2) = f3*x2 + 3*u"]
    unknowns = ["f3", "v1", "v2", "v3", "q1", "q2"]
    model = load_model(runs.variant(tmp_path, "oscillator", dynamics=dynamics, unknowns=unknowns))
    wrong = runs.learn(model, times, values, method="paper")
    assert wrong.status == "poor_fit"
    assert wrong.residuals["dynamics"]["x2"].relative > Settings().fit_tolerance
