import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from irl_ros.control import costates

A, B = np.array([[1.0, 0.1], [0.9, 1.0]]), np.array([[0.0], [0.1]])  # it grows by 1.3 in a step
WEIGHTS = np.array([5.0, 0.3, 1.0])


def regulated(steps):
    """Return the chain of SciPy's LQR, with a column for each weight."""
    s = solve_discrete_are(A, B, np.diag(WEIGHTS[:2]), np.eye(1))
    gain, x, course = np.linalg.solve(1 + B.T @ s @ B, B.T @ s @ A), np.array([1.0, -0.5]), []
    for _ in range(steps):
        course.append([*x, *-gain @ x])
        x = (A - B @ gain) @ x
    slopes = np.tile(np.hstack([A, B]), (1, steps, 1, 1))
    return costates.Chain(slopes, 2 * (np.array(course)[:, :, None] * np.eye(3))[None])


@pytest.mark.parametrize(("steps", "size"), [(12, 1), (14, 3), (400, 1), (400, 4)])
def test_only_the_true_weights_meet_the_conditions_however_long_the_stretch(steps, size):
    chain = costates.condensed(regulated(steps), size)
    costs = np.tile(np.diag([1e-4, 1e-4, 1.0]), (chain.slopes.shape[1], 1, 1))
    rows = costates.conditions(chain, costates.gains(chain.slopes[0], costs))[0, :, 0]
    assert np.abs(rows @ WEIGHTS).max() < 1e-9
    assert np.abs(rows @ [5.0, 0.6, 1.0]).max() > 1e-3
