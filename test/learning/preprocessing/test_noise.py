import numpy as np
import pytest

from irl_ros.learning.preprocessing import noise

RNG = np.random.default_rng(0)
TIME = np.cumsum(RNG.uniform(0.002, 0.008, 4000))
WAVE = np.sin(3 * TIME)[:, None]


def draws(signals):
    return noise.noise_draws(TIME, signals, np.random.default_rng(1))


def test_draws_have_the_size_of_the_noise_and_none_of_the_motion():
    white = np.random.default_rng(2).normal(0, 0.01, WAVE.shape)
    assert draws(WAVE + white).std() == pytest.approx(0.01, rel=0.05)
    assert np.abs(draws(WAVE)).max() < 1e-7


def test_draws_obey_a_policy_that_acted_on_the_noise():
    x = WAVE + np.random.default_rng(2).normal(0, 0.01, WAVE.shape)
    found = draws(np.hstack([x, -3 * x]))
    assert found[:, 1] == pytest.approx(-3 * found[:, 0])


def test_a_restart_is_a_jump_but_an_encoder_count_is_not():
    x = WAVE[:40].copy()
    x[20:] += 1.0
    assert noise.jumps(TIME[:40], x, np.array([2.0])).tolist() == [19]
    counts = 4e-4 * (np.arange(40)[:, None] // 15)
    assert noise.jumps(TIME[:40], counts, np.array([8e-4])).tolist() == []


def test_a_spike_returns_and_a_step_does_not():
    values = np.hstack([WAVE[:40], WAVE[:40]])
    values[10, 0] += 5.0
    values[25:, 1] += 5.0
    assert noise.spikes(values, np.zeros(values.shape[1])).tolist() == [10]


def test_the_flicker_of_a_still_signal_is_no_spike():
    values = 1e-5 * np.arange(80.0)[:, None]
    values[[20, 40, 42, 44]] += 0.01
    assert noise.spikes(values, np.array([1.0])).tolist() == []
    assert noise.spikes(values, np.array([0.1])).tolist() == [20, 40, 44]
