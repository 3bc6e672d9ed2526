import numpy as np
import pytest
from support.linear import Linear, fitted, items_of, rows_of, waves

from irl_ros.learning.regression.uncertainty import enough

X = waves(1000)


def test_only_the_unknowns_along_a_null_direction_are_undetermined():
    x = np.column_stack([X, 3 * X[:, 1]])
    fit = fitted(Linear(3), items_of(rows_of(x, X @ [2.0, -1.0]))).fit
    assert fit.undetermined.tolist() == [False, True, True]
    assert x @ fit.null_space == pytest.approx(0, abs=1e-9)


def test_with_no_noise_std_still_covers_the_arithmetic():
    x = np.column_stack([X[:, 0], X[:, 0] + 1e-7 * X[:, 1]])
    fit = fitted(Linear(2), items_of(rows_of(x, x @ [2.0, -1.0]))).fit
    assert fit.values == pytest.approx([2.0, -1.0], abs=1e-6)
    assert 1e-4 < fit.std[0] < 0.1


def test_residuals_tell_nothing_until_there_are_rows_to_spare():
    assert [enough(Linear(2), items) for items in (5, 6)] == [False, True]
