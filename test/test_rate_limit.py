import numpy as np
import pytest

from irl_ros.rate_limit import RateLimit

TICK = 0.005
LATE_TICKS = (TICK * (np.arange(2000) + np.random.default_rng(0).uniform(0, 0.99, 2000))).tolist()


def test_a_timer_at_the_rate_loses_no_tick_to_jitter():
    limit = RateLimit(jitter=TICK)
    assert all(limit.admit(now, TICK) for now in LATE_TICKS)


def test_a_lower_rate_is_kept_and_a_pause_earns_no_burst():
    limit = RateLimit(jitter=TICK)
    admitted = [now for now in LATE_TICKS if not 3 < now < 5 and limit.admit(now, 0.05)]
    assert len(admitted) == pytest.approx(160, abs=2)
    assert np.diff(admitted).min() >= 0.05 - 2 * TICK
