import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from irl_ros.control import riccati

RNG = np.random.default_rng(0)
SLOPES = np.eye(3, 5) + 0.2 * RNG.standard_normal((11, 3, 5))
ROOTS = RNG.standard_normal((11, 5, 7))
FORMS = ROOTS @ ROOTS.swapaxes(1, 2)


def test_the_fixed_point_is_scipys():
    values = riccati.fixed_point(riccati.Step.of(SLOPES, FORMS))
    for (a, b), form, value in zip(
        (np.split(s, [3], 1) for s in SLOPES), FORMS, values, strict=True
    ):
        expected = solve_discrete_are(a, b, form[:3, :3], form[3:, 3:], s=form[:3, 3:])
        assert value == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("count", [1, 2, 7, 11])
def test_the_course_is_that_of_the_plain_recursion(count):
    values = riccati.course(riccati.Step.of(SLOPES[:count], FORMS[:count]), np.eye(3)[None])
    gains, value = riccati.gain(SLOPES[:count], FORMS[:count], values[1:]), np.eye(3)
    for k in reversed(range(count)):
        total = FORMS[k] + SLOPES[k].T @ value @ SLOPES[k]
        gain = np.linalg.solve(total[3:, 3:], total[3:, :3])
        value = total[:3, :3] - total[:3, 3:] @ gain
        assert (gains[k], values[k]) == (pytest.approx(gain), pytest.approx(value))
