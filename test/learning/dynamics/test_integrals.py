import numpy as np
import pytest

from irl_ros.learning.dynamics.integrals import TrailingSum


def test_a_trailing_sum_is_the_integral_over_the_span_however_it_is_fed():
    dt = np.random.default_rng(0).uniform(0.002, 0.008, 600)
    time = dt.cumsum()
    increments = (np.sin(time) - np.sin(time - dt))[:, None]
    trailing = TrailingSum(1.0)
    parts = np.array_split(np.arange(600), 17)
    sums = np.vstack([trailing(time[part], dt[part], increments[part]) for part in parts])[:, 0]
    late = time >= 1.0
    assert np.isnan(sums[~late]).all()
    assert sums[late] == pytest.approx((np.sin(time) - np.sin(time - 1.0))[late], abs=1e-5)

    trailing.restart()
    assert np.isnan(trailing(time[:5] + 10, dt[:5], increments[:5])).all()
