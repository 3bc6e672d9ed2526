import numpy as np
import pytest

from irl_ros.learning.regression.cusum import Cusum


def alarms(scores):
    cusum, time = Cusum(), 0.005 * np.arange(len(scores))
    for part in np.split(np.arange(len(scores)), len(scores) // 32):
        cusum.update(time[part], scores[part, None], 1)
        yield cusum.since if cusum.since and time[part[-1]] - cusum.since > 0.5 else None


def test_a_shift_under_the_noise_raises_the_alarm_and_its_end_clears_it():
    scores = np.random.default_rng(0).standard_normal(6400)
    scores[3200:4000] += 1.2
    found = list(alarms(scores))
    assert not any(found[:100])
    assert found[124] == pytest.approx(16.0, abs=0.2)
    assert found[-1] is None


def test_scattered_outliers_raise_none():
    scores = np.random.default_rng(0).standard_normal(6400)
    scores[3200::10] = 1e6
    assert not any(alarms(scores))
