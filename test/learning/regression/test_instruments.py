import numpy as np
import pytest

from irl_ros.learning.regression import instruments

RNG = np.random.default_rng(0)
Z, PUSH = RNG.normal(size=(3000, 3)), RNG.normal(size=3000)
X = Z @ [1.0, 0.5, 0.3] + PUSH


def fit(y):
    return instruments.fit(np.column_stack([X, -y])[:, None], Z, np.zeros(1), reach=1)


def test_a_residual_that_moves_the_regressor_gives_no_bias():
    y = 2 * X + PUSH
    assert X @ y / (X @ X) > 2.3
    found = fit(y)
    assert found.values[0] == pytest.approx(2.0, abs=3 * found.covariance[0, 0] ** 0.5)
    assert found.covariance[0, 0] ** 0.5 < 0.03


@pytest.mark.parametrize("misfit", [Z[:, 1], np.sin(0.01 * np.arange(3000))], ids=["z", "slow"])
def test_a_misfit_fails_the_tests(misfit):
    assert fit(2 * X + PUSH + misfit) is None


def test_a_misfit_that_no_instrument_follows_fails_by_coming_again():
    assert fit(2 * X + PUSH + 3 * np.sign(Z[:, 0] * Z[:, 1])) is None
