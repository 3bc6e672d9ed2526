import numpy as np
import pytest

from irl_ros.learning.preprocessing.ticks import Ticks

TIME = np.arange(1200) * 0.01
COMMANDS = np.sin(1.7 * (np.arange(1200) // 5 * 0.05))[:, None]


def ticks_of(commands):
    ticks = Ticks()
    new = [ticks(TIME[at : at + 21], commands[at : at + 21]) for at in range(0, 1180, 20)]
    return ticks, np.flatnonzero(np.concatenate(new)) + 1


def test_a_held_command_shows_as_repeats_even_at_a_limit():
    ticks, new = ticks_of(COMMANDS.clip(-0.8, 0.8))
    assert ticks.period == pytest.approx(0.05)
    assert set(new % 5) == {0}


def test_under_noise_the_large_steps_tell():
    ticks, new = ticks_of(COMMANDS + 0.003 * np.random.default_rng(0).standard_normal((1200, 1)))
    assert (ticks.ratio, ticks.period) == (5, pytest.approx(0.05))
    assert set(new[-100:] % 5) == {0}


def test_noise_alone_makes_no_period():
    ticks, _ = ticks_of(np.random.default_rng(0).standard_normal((1200, 1)))
    assert (ticks.ratio, ticks.period) == (1, pytest.approx(0.01))
