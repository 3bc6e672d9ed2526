import numpy as np
import pytest

from irl_ros.learning.regression.information import Information


def test_the_factor_stands_for_its_rows_at_other_given_values_too():
    rng = np.random.default_rng(0)
    rows, slope = rng.standard_normal((60, 1, 3)), rng.standard_normal((60, 1, 1))
    information, made_with = Information.empty(2, np.ones(1)), np.ones(1)
    for part in (slice(0, 25), slice(25, 60)):
        information = information.extended(
            rows[part], 0 * rows[part], slope[part], made_with, np.zeros((2, 2))
        )
    moved = rows[:, 0] + 0.5 * slope[:, 0] * [0, 0, 1]
    factor = information.at(made_with + 0.5)
    assert factor.T @ factor == pytest.approx(moved.T @ moved)
    assert information.items == 60
