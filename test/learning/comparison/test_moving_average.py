import numpy as np
import pytest

from irl_ros.learning.comparison.moving_average import HOPS, MovingAverage

EDGES = np.cumsum(np.random.default_rng(0).uniform(0.001, 0.003, 3000))
END, DT = EDGES[1:], np.diff(EDGES)
MIDDLE = END - DT / 2


def averaged(values, pieces=1, least_share=0.5):
    average, pairs = MovingAverage(1.0, least_share), np.tile(values[:, None, None], 2)
    parts = [average(END[i], DT[i], pairs[i]) for i in np.array_split(range(len(END)), pieces)]
    numbers, means = map(np.concatenate, zip(*parts, strict=True))
    return numbers / HOPS, means[:, 0, 0]


@pytest.mark.parametrize(("cycles", "gain"), [(0, 1), (1, 0.5), (2, 0), (7, 0)])
@pytest.mark.parametrize("pieces", [1, 700])
def test_it_has_the_hann_windows_gain_and_no_lag(cycles, gain, pieces):
    time, means = averaged(np.cos(2 * np.pi * cycles * MIDDLE), pieces)
    assert means == pytest.approx(gain * np.cos(2 * np.pi * cycles * time), abs=1e-4)
    assert np.diff(time) == pytest.approx(1 / HOPS)
    assert 0 <= time[0] - 0.5 - EDGES[0] < 1 / HOPS
    assert 0 <= EDGES[-1] - 0.5 - time[-1] < 1 / HOPS


def test_nothing_is_drawn_where_nothing_was_known():
    time, means = averaged(np.where(MIDDLE < 3.03, 2.0, np.nan), least_share=0.0)
    assert means[time < 3.03] == pytest.approx(2.0)
    assert np.isnan(means[time > 3.03]).all()


def test_sparse_values_count_only_if_a_small_share_is_allowed():
    values = np.where(np.arange(len(END)) % 10, np.nan, 2.0)
    assert averaged(values, least_share=0.0)[1] == pytest.approx(2.0)
    assert np.isnan(averaged(values)[1]).all()
