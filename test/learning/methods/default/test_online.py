import numpy as np
import pytest
from support.linear import STEP, Linear, fitted, items_of, rows_of, waves

from irl_ros.learning.methods.default.online import OnlineFit
from irl_ros.learning.regression.problem import NOTHING_GIVEN

X, W = waves(2400), np.array([2.0, -1.0])
TIME = STEP * np.arange(len(X))


def run(y, noise=0.01):
    """Return the regression after all the items, and the changes that it found."""
    regression = OnlineFit(Linear(2), NOTHING_GIVEN, np.random.default_rng(0))
    regression.scale, regression.change_time = 0.5, 2.0
    items, changes = items_of(rows_of(X, y), noise), []
    for part in np.split(np.arange(len(y)), len(y) // 8):
        regression.add(TIME[part], items[part], 8 * STEP)
        if (began := regression.try_change(NOTHING_GIVEN, wait=False)) is not None:
            changes.append(began)
        if regression.due(False):
            regression.refit(NOTHING_GIVEN, precise=True)
    return regression, changes


def test_a_bounded_stack_gives_the_fit_of_all_the_items():
    regression, changes = run(X @ W)
    whole = fitted(Linear(2), items_of(rows_of(X, X @ W), 0.01)).fit
    assert regression.values(np.zeros(0)) == pytest.approx(whole.values, abs=whole.std[0] / 4)
    assert regression.fit.std == pytest.approx(whole.std, rel=0.3)
    assert len(regression.stack) < 1.3 * Linear.capacity
    assert changes == []


def test_a_new_law_is_a_change():
    regression, changes = run(X @ W + 0.2 * X[:, 0] * (TIME > 20))
    assert changes == [pytest.approx(20.0, abs=0.3)]
    assert regression.fit.values == pytest.approx([2.2, -1.0], abs=0.01)


def test_lawless_data_displace_nothing_however_long_they_last():
    regression, changes = run(np.where(TIME < 8, X @ W, np.cos(11 * TIME)))
    assert (changes, regression.disagrees) == ([], True)
    assert regression.fit.values == pytest.approx(W, abs=0.01)
    assert regression.outliers > 0.9 * (TIME >= 8).sum()


def test_the_swings_of_a_misfit_are_no_change_but_a_step_beyond_them_is():
    rough = X @ W * (1 + 0.04 * np.sin(0.9 * TIME))
    assert run(rough, 0.001)[1] == []
    assert run(rough * np.where(TIME < 25, 1.0, 1.5), 0.001)[1] == [pytest.approx(25.0, abs=0.3)]
