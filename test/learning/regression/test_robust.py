import numpy as np
import pytest
from support.linear import Linear, items_of, rows_of, waves

from irl_ros.learning.regression import robust

X = waves(1000)


def form_of(y):
    problem, items = Linear(2), items_of(rows_of(X, y), 0.01)
    rows = problem.rows(items, np.zeros(0))
    structure = problem.structure(items, rows, np.zeros(0))
    form = robust.fit_reduced_form(rows, structure, np.zeros(len(y), dtype=bool), 1.0)
    return form, form.scores(rows)[0]


def test_a_fifth_of_the_rows_may_be_wrong():
    wrong = np.arange(1000) % 5 == 0
    form, scores = form_of(X @ [2.0, -1.0] + 2.0 * wrong)
    assert form.coefficients[0] == pytest.approx([2.0, -1.0, 1.0], abs=0.01)
    assert (~form.passes(scores, 1, False)[:, 0] == wrong).all()


def test_a_run_that_leans_one_way_is_rejected_though_each_row_would_pass():
    leaning = np.abs(np.arange(1000) - 500) < 20
    form, scores = form_of(X @ [2.0, -1.0] + 0.08 * leaning)
    assert (np.abs(scores[leaning]) >= robust.OUTLIER).mean() < 0.2
    marked = np.abs(robust.with_runs(scores, form))[:, 0] >= robust.OUTLIER
    assert (marked[leaning].mean() > 0.8, marked[~leaning].mean() < 0.01) == (True, True)


def test_a_burst_gets_little_weight():
    residuals = np.random.default_rng(0).normal(size=(400, 1))
    residuals[200:260] *= 10
    weights = robust.by_local_variance(residuals, np.zeros(1))
    assert (weights[230, 0], weights[100, 0]) == pytest.approx((0.1, 1.0), rel=0.4)
