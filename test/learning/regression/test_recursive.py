import numpy as np
import pytest
from support.linear import Linear, fitted, items_of, rows_of, waves

from irl_ros.learning.regression.recursive import RecursiveLeastSquares


def test_updates_lead_to_the_fit_of_all_the_rows():
    x, problem = waves(2000), Linear(2)
    items = items_of(rows_of(x, x @ [2.0, -1.0]), 0.05)
    first, whole = fitted(problem, items[:200]), fitted(problem, items).fit
    recursive = RecursiveLeastSquares(first)
    for part in np.split(items[200:], 60):
        rows = problem.rows(part, np.zeros(0))
        recursive.add(rows.measured, rows.noise)
    assert first.fit.values != pytest.approx(whole.values, abs=whole.std[0] / 3)
    assert recursive.values(np.zeros(0)) == pytest.approx(whole.values, abs=whole.std[0] / 3)
