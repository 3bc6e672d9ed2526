import numpy as np
import pytest

from irl_ros.learning.preprocessing.command_period import CommandPeriod

TIME = np.arange(1200) * 0.01
COMMANDS = np.sin(1.7 * (np.arange(1200) // 5 * 0.05))[:, None]


def ticks_of(commands):
    timing = CommandPeriod()
    new = [timing(TIME[at : at + 21], commands[at : at + 21]) for at in range(0, 1180, 20)]
    return timing, np.flatnonzero(np.concatenate(new)) + 1


def test_a_held_command_shows_as_repeats_even_at_a_limit():
    timing, new = ticks_of(COMMANDS.clip(-0.8, 0.8))
    assert timing.period == pytest.approx(0.05)
    assert set(new % 5) == {0}


def test_under_noise_the_large_steps_tell():
    timing, new = ticks_of(COMMANDS + 0.003 * np.random.default_rng(0).standard_normal((1200, 1)))
    assert (timing.ratio, timing.period) == (5, pytest.approx(0.05))
    assert set(new[-100:] % 5) == {0}


def test_noise_alone_makes_no_period():
    timing, _ = ticks_of(np.random.default_rng(0).standard_normal((1200, 1)))
    assert (timing.ratio, timing.period) == (1, pytest.approx(0.01))


@pytest.mark.parametrize("noise", [0.0, 0.05])
@pytest.mark.parametrize("every", [24, 60])
def test_a_setpoint_that_steps_at_regular_times_makes_no_period(every, noise):
    rng, count = np.random.default_rng(0), np.arange(1200)
    answers = rng.choice([-1, 1], 1200)[count // every] * np.exp(-(count % every) / 8)
    timing, _ = ticks_of((answers + noise * rng.standard_normal(1200))[:, None])
    assert (timing.ratio, timing.period) == (1, pytest.approx(0.01))
