import numpy as np
import pytest

from irl_ros.control import recurrence


@pytest.mark.parametrize("limit", [None, 1.5])
def test_joined_steps_give_what_a_loop_does(limit):
    rng, places = np.random.default_rng(0), np.concatenate([np.arange(37), np.arange(70)])
    a, b, expected = rng.uniform(0, 1.1, len(places)), rng.normal(size=len(places)), []
    for k, place in enumerate(places):
        y = a[k] * (expected[-1] if place else 0.7) + b[k]
        expected.append(np.clip(y, -limit, limit) if limit else y)
    assert recurrence.joined(a, b, limit, places)(0.7) == pytest.approx(expected)
