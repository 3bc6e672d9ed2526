import numpy as np
import pytest

from irl_ros.learning.regression.least_squares import solve, triangle

FREE = np.ones(2, dtype=bool)


def solved(rows, noise=None, start=(0.0, 0.0)):
    noise = np.zeros_like(rows) if noise is None else noise
    return solve(triangle(rows), noise.T @ noise, np.array(start), FREE, 1e-9, 0.75)


def test_noise_in_the_regressors_is_taken_out():
    rng = np.random.default_rng(0)
    a = rng.standard_normal((50_000, 2))
    rows = np.column_stack([a, -a @ [2.0, -1.0]]) + rng.normal(0, 0.5, (len(a), 3))
    assert solved(rows).values == pytest.approx([1.6, -0.8], abs=0.02)
    assert solved(rows, rng.normal(0, 0.5, rows.shape)).values == pytest.approx([2, -1], abs=0.03)


def test_a_direction_that_the_data_lack_is_named_and_left_at_its_guess():
    a = np.random.default_rng(0).standard_normal(100)
    solution = solved(np.column_stack([a, 0 * a, -3 * a]), start=(0.0, 7.0))
    assert solution.values == pytest.approx([3.0, 7.0])
    assert np.abs(solution.null_space.T) == pytest.approx(np.array([[0.0, 1.0]]))
