import numpy as np
import pytest

from irl_ros.learning.preprocessing import velocity


def test_the_slope_of_a_cubic_is_exact_on_uneven_stamps_up_to_the_ends():
    time = np.cumsum(np.random.default_rng(0).uniform(0.002, 0.008, 50))
    slopes = velocity.differentiate(time, (time**3 - time)[:, None], 5)
    assert slopes[:, 0] == pytest.approx(3 * time**2 - 1, abs=1e-7)


@pytest.mark.parametrize("reach", [2, 5, 25])
def test_the_noise_gain_is_that_of_the_fit(reach):
    white = np.random.default_rng(0).standard_normal((20_000, 1))
    slopes = velocity.differentiate(0.005 * np.arange(len(white)), white, reach)
    assert slopes[reach:-reach].var() == pytest.approx(velocity.noise_gain(reach, 0.005), rel=0.5)
