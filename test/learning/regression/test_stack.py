import numpy as np
import pytest

from irl_ros.learning.regression.stack import Stack


def filled():
    stack = Stack(1, np.random.default_rng(0))
    stack.add(np.arange(1000.0), np.zeros((1000, 1)))
    return stack


def test_thinning_is_fair_but_spares_rare_leverage():
    leverage = np.where(np.arange(1000) % 100 == 0, 100.0, 1.0)
    leaving = filled().least_useful(leverage, np.arange(1000), 500)
    assert leaving.sum() == 500
    assert not leaving[::100].any()
    assert leaving[:500].mean() == pytest.approx(0.5, abs=0.06)


def test_a_group_stays_or_goes_as_one():
    leaving = filled().least_useful(np.ones(1000), np.arange(1000) // 10, 300)
    assert sorted(set(leaving.reshape(100, 10).sum(axis=1))) == [0, 10]
