"""Wrong guesses about a controller."""

import numpy as np
import pytest
from support import controllers
from support.controllers import pendulum_lqr, pendulum_mpc

from irl_ros import Observer


@pytest.mark.parametrize(
    ("guess", "better"),
    [
        ({"horizon": 6}, "horizon: 9"),
        ({"horizon": 9, "period": 0.05}, "period: 0.1"),
        ({"type": "lqr"}, "type: mpc, horizon: 9"),
    ],
)
@pytest.mark.long
def test_an_mpc_is_told_its_own_setting(tmp_path, guess, better):
    estimate = pendulum_mpc().observe(tmp_path, **guess).estimate
    assert estimate.status == "poor_fit"
    assert f"`{better}`" in estimate.advice


@pytest.mark.parametrize(
    ("guess", "better"),
    [({"period": 0.01}, "period: 0.05"), ({"type": "mpc", "horizon": 8}, "type: lqr")],
)
def test_so_is_an_lqr(tmp_path, guess, better):
    estimate = pendulum_lqr(0.05, 5, seconds=12.0).observe(tmp_path, **guess).estimate
    assert estimate.status == "poor_fit"
    assert f"`{better}`" in estimate.advice


def test_a_period_that_no_residual_shows_to_be_wrong_is_named(tmp_path):
    estimate = controllers.delayed_rotor("lqr", predicts=False).observe(tmp_path, period=0.01)
    assert "Commands come every 0.04 s, while `period` is 0.01" in estimate.estimate.advice


def test_a_controller_that_is_optimal_for_nothing_is_a_poor_fit(tmp_path):
    def control(t, x, last):
        return np.array(
            [1.5 * np.tanh(6 * (controllers.setpoint(t) - x[0])) - 0.5 * x[1] * abs(x[1])]
        )

    case = controllers.pendulum(control, {"type": "lqr"}, {}, 0.1, seconds=7.0, faster=4)
    estimate = case.observe(tmp_path).estimate
    assert estimate.status == "poor_fit"
    assert "fit much better" not in estimate.advice


@pytest.mark.parametrize(("start", "size"), [(4, 0.002), (6, 0.001)])
def test_a_slight_misfit_that_comes_late_is_no_lack_of_data(tmp_path, start, size):
    """Other settings are then yet to be tried, which takes back no status that was earned."""
    case = pendulum_lqr(0.02)
    late = (case.times > start) * size * np.sin(5 * case.times) * case.signals["command"].std()
    case = case._replace(signals=case.signals | {"command": case.signals["command"] + late})
    observer, seen = Observer(case.model(tmp_path)), []
    for part in np.array_split(np.column_stack([case.times, case.values(observer.model)]), 60):
        observer.add_many(part[:, 0], part[:, 1:])
        seen.append(observer.estimate)
    later = seen[[estimate.status for estimate in seen].index("converged") :]
    assert not [e.time for e in later if "Too little data" in e.advice and not e.changes]
