import numpy as np
import pytest

from irl_ros.learning.regression import student

RNG = np.random.default_rng(0)
FEATURES = RNG.normal(size=(400, 2, 2))
TRUTH, NOISE = np.array([2.0, -1.0]), np.array([0.01, 0.3])
ROWS = np.dstack([FEATURES, NOISE * RNG.normal(size=(400, 2)) - FEATURES @ TRUTH])
SETUP = student.Setup(np.full(2, 1e-6))


def test_each_equation_gets_its_own_scale_in_spite_of_outliers():
    rows = ROWS.copy()
    rows[::20, :, -1] += 1.0
    fit = student.fit(rows, np.zeros(2), SETUP)
    assert fit.values == pytest.approx(TRUTH, abs=0.002)
    assert fit.spread == pytest.approx(NOISE, rel=0.4)


def test_rows_that_do_not_count_change_nothing():
    rows, counted = ROWS.copy(), np.arange(800).reshape(400, 2) >= 600
    rows[:300] *= [1, 1, -5]
    fit = student.fit(rows, np.zeros(2), SETUP._replace(say=1.0 * counted))
    assert fit.values == pytest.approx(student.fit(ROWS[300:], np.zeros(2), SETUP).values)


def test_an_unknown_that_the_rows_cannot_tell_stays_at_its_guess():
    fit = student.fit(np.insert(ROWS, 2, 0.0, axis=2), np.array([0.0, 0.0, 7.0]), SETUP)
    assert fit.values == pytest.approx([*TRUTH, 7.0], abs=0.002)


def test_held_out_residuals_are_those_of_a_fit_without_the_block():
    blocks, even = np.arange(400) // 100, np.ones((400, 2))
    found = student.held_out(ROWS, student.fit(ROWS, np.zeros(2), SETUP, even, 1), blocks)
    others = student.fit(ROWS[100:], np.zeros(2), SETUP, even[100:], 1)
    assert found[:100] == pytest.approx(ROWS[:100] @ [*others.values, 1.0], abs=0.003)
