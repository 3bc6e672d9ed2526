import numpy as np
import pytest
from support.linear import prior_of

from irl_ros.learning.regression import prior
from irl_ros.learning.regression.least_squares import triangle

A = np.random.default_rng(0).normal(size=(200, 3)) * [1.0, 1.0, 0.0]


def factor_of(truth):
    return triangle(np.column_stack([A, -A @ truth]))


def test_it_is_ridge_regression():
    truth = np.array([1.0, -2.0, 5.0])
    found = prior.solve(factor_of(truth), np.zeros((4, 4)), prior_of(3, 0.1), 1.0, 0.5)
    assert found.values == pytest.approx(
        np.linalg.solve(A.T @ A + 100 * np.eye(3), A.T @ A @ truth)
    )


def test_a_prior_that_the_data_contradict_is_widened():
    assert prior.widening(prior_of(3), factor_of(np.array([1.0, -0.5, 0.0])), 1.0) == 1
    assert prior.widening(prior_of(3), factor_of(np.array([30.0, -30.0, 0.0])), 1.0) == 1024


def test_only_what_the_data_narrow_is_determined():
    covariance = np.linalg.inv(A.T @ A + np.eye(3))
    undetermined = prior.resolve(prior_of(3), factor_of(np.ones(3)), 1.0, 1.0, covariance)[1]
    assert undetermined.tolist() == [False, False, True]


def test_rows_that_repeat_count_for_less():
    white = np.random.default_rng(0).normal(size=(4000, 1))
    assert prior.inflation(white) == pytest.approx(1.0, abs=0.1)
    assert prior.inflation(white.repeat(2, axis=0)) == pytest.approx(3.0, rel=0.1)
