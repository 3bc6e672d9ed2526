import numpy as np
import pytest

from irl_ros import budget
from irl_ros.learning.regression import gauss_newton

T, TRUTH, ONE = np.linspace(0, 4, 200), np.array([2.0, 1.5]), np.ones(1)
Y = TRUTH[0] * np.exp(-TRUTH[1] * T) + 0.01 * np.random.default_rng(0).standard_normal(len(T))
Y[::10] += 3.0


def decay(values):
    budget.spend()
    assert (values > 0).all()
    curve = np.exp(-values[1] * T)
    return (values[0] * curve - Y)[:, None], np.column_stack([curve, -values[0] * T * curve])[
        :, None
    ]


def descend(values):
    start = gauss_newton.evaluate(values, *decay(values), ONE)
    return start, gauss_newton.minimise(decay, start, ONE, np.ones(2), np.ones(2, dtype=bool))


@pytest.mark.parametrize("start", [[0.1, 20.0], [50.0, 0.05]])
def test_a_far_start_finds_the_answer_among_outliers_and_stays_positive(start):
    assert descend(np.array(start))[1].values == pytest.approx(TRUTH, rel=0.02)


def test_a_spent_budget_ends_it_with_what_was_found():
    with budget.Budget("a decay", 2) as spent:
        start, end = descend(np.array([50.0, 0.05]))
    assert spent.spent < 7
    assert descend(TRUTH)[1].loss < end.loss < start.loss


def test_a_nuisance_takes_up_the_miss_that_it_can_explain():
    point = descend(TRUTH)[1]
    ramp = 0.1 * np.sin(9 * T)[:, None]
    missed = gauss_newton.evaluate(point.values, point.residuals + ramp, point.slopes, ONE)
    assert gauss_newton.with_nuisance(missed, ramp[..., None], ONE) < (point.loss + missed.loss) / 2
