import numpy as np
import pytest

from irl_ros.learning.regression.misfit import beyond_noise, credible

NOISE, DRAWN = np.random.default_rng(0).standard_normal((2, 4000, 1))


def test_noise_alone_leaves_no_misfit():
    assert beyond_noise(NOISE, DRAWN, 1.0) == 0


def test_a_slow_misfit_shows_under_noise_that_is_larger():
    slow = 0.5 * np.sin(0.005 * np.arange(4000))[:, None]
    assert beyond_noise(NOISE + slow, DRAWN, 1.0) == pytest.approx((slow**2).mean(), rel=0.5)


def test_draws_that_are_larger_than_the_residual_are_not_believed():
    assert credible(NOISE, DRAWN, 1.0) == 1
    assert credible(NOISE, 10 * DRAWN, 1.0) == pytest.approx(0.01, rel=0.2)
