import numpy as np
import pytest
from support.linear import prior_of

from irl_ros.learning.regression.joint_form import fit_joint_form
from irl_ros.learning.regression.problem import Structure
from irl_ros.learning.regression.robust import OUTLIER
from irl_ros.learning.regression.rows import Rows


def test_outliers_show_even_where_an_equation_has_more_columns_than_rows():
    rng = np.random.default_rng(0)
    truth, a = rng.normal(size=50), rng.normal(size=(40, 10, 50))
    measured = np.dstack([a, 0.01 * rng.normal(size=(40, 10)) - a @ truth])
    measured[[7, 30], [2, 5], -1] += 3.0
    rows, structure = (
        Rows(measured, 0 * measured, 0 * measured),
        Structure(np.full(10, 50), 0, 1e-6),
    )
    form = fit_joint_form(rows, structure, prior_of(50), np.zeros(40, dtype=bool))
    assert np.argwhere(np.abs(form.scores(rows)[0]) > OUTLIER).tolist() == [[7, 2], [30, 5]]
    assert form.coefficients[0, :-1] == pytest.approx(truth, abs=0.01)
