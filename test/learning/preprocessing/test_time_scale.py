import numpy as np
import pytest

from irl_ros.learning.preprocessing.time_scale import FIRST, TimeScale

K, NOISE = np.arange(20_000), np.random.default_rng(0).standard_normal(20_000)


def measured(signal):
    scale = TimeScale(1)
    for part in np.split(signal[:, None], 200):
        scale.update(part, continues=True)
    return scale.steps


@pytest.mark.parametrize("radian", [20, 70, 400])
def test_it_is_one_radian_of_a_wave_whatever_rides_on_that(radian):
    wave = np.sin(K / radian)
    for signal in (wave, 1e-6 * wave + 5, wave + 0.1 * NOISE, wave * (K > 15_000)):
        assert measured(signal) == pytest.approx(radian, rel=0.4)


def test_noise_alone_has_none():
    assert measured(NOISE) == FIRST
