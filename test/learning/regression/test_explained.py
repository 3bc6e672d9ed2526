import numpy as np
import pytest

from irl_ros.learning.regression.explained import ExplainedVariance


@pytest.mark.parametrize("noise", [0.1, 0.7])
def test_it_is_the_share_of_the_variance_that_is_no_residual(noise):
    rng, explained = np.random.default_rng(0), ExplainedVariance()
    for _ in range(200):
        found = explained.update(1e6 + rng.normal(size=(30, 1)), noise * rng.normal(size=(30, 1)))
    assert found == pytest.approx(1 - noise**2, abs=0.05)
    explained.restart()
    assert explained.update(rng.normal(size=(30, 1)), np.zeros((30, 1))) == 1
