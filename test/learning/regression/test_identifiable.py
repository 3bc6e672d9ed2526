import numpy as np
import pytest

from irl_ros.learning.regression.identifiable import base_combinations


def test_a_column_that_others_express_is_regrouped_into_them():
    a, b = np.random.default_rng(0).normal(size=(2, 50))
    regressor = np.column_stack([a, 1e4 * b, 2 * a - b, 0 * a])
    kept, rows = base_combinations(regressor, range(4), 1e-6)
    assert kept == [0, 1]
    assert rows == pytest.approx(np.array([[1, 0, 2, 0], [0, 1, -1e-4, 0]]))
    assert base_combinations(regressor, [2, 1, 0, 3], 1e-6)[0] == [2, 1]
