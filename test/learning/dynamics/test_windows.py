import numpy as np
import pytest

from irl_ros import load_model
from irl_ros.learning.dynamics.integrals import Steps
from irl_ros.learning.dynamics.windows import Windows

TIME, DT = 0.002 * np.arange(4000), np.full(4000, 0.002)


def test_windows_hold_for_the_true_values_however_the_steps_are_handed_over():
    dynamics, truth = load_model("pendulum").dynamics, {"I": 0.2, "mgl": 3.0, "c": 0.0, "d": 0.1}
    p, w, a = np.sin(3 * TIME), 3 * np.cos(3 * TIME), -9 * np.sin(3 * TIME)
    x, xdot, u = np.c_[p, w], np.c_[w, a], np.c_[0.2 * a + 3 * np.sin(p) + 0.1 * w]
    steps = Steps(TIME, DT, x, xdot, u, u[:, :0], 0 * x, 0 * x, 0 * u)
    at_once, windows = Windows(dynamics)(steps, 200)[1], Windows(dynamics)
    parts = [Steps(*(column[part] for column in steps)) for part in np.split(np.arange(4000), 50)]
    rows = windows.rows(np.vstack([windows(part, 200)[1] for part in parts])).measured
    assert rows == pytest.approx(windows.rows(at_once).measured)
    assert rows.shape == (77, 1, 5)
    assert rows @ [*(truth[name] for name in dynamics.unknowns), 1] == pytest.approx(0, abs=1e-12)
