import numpy as np
import pytest

from irl_ros.learning.comparison.digest import POINTS, Digest


def digest_of(measured, predicted, first=0):
    digest, pairs = Digest(1, first), np.column_stack([measured, predicted])[:, None]
    for numbers in np.array_split(np.arange(len(pairs)), 333):
        digest.add(numbers, pairs[numbers])
    digest.finish()
    return digest


def test_a_long_curve_keeps_its_one_peak_in_the_envelope_and_in_the_close_up():
    measured = np.zeros(200 * POINTS)
    measured[54_321] = 5.0
    digest = digest_of(measured, -measured)
    assert digest.high.shape == digest.liveliest.shape == (POINTS, 1, 3)
    assert np.nanargmax(digest.high[:, 0, 0]) == 54_321 // digest.stride
    assert np.nanmin(digest.low[:, 0, 1]) == -5
    assert digest.liveliest[54_321 - digest.liveliest_start[0], 0].tolist() == [5, -5, 10]


def test_what_came_before_the_first_point_is_drawn_but_not_judged():
    wave = np.tile([1.0, 5.0], 2000)
    early = np.arange(len(wave)) < 1000
    digest = digest_of(np.where(early, 100 * wave, wave), wave - 0.25, first=1000)
    assert digest.sizes(0) == pytest.approx((0.25, 2.0, 13**0.5))
    assert np.nanmax(digest.liveliest) == 5
    assert np.nanmax(digest.high) == 500
