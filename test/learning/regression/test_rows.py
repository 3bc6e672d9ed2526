import numpy as np
import pytest

from irl_ros.learning.regression.rows import Rows, perturbed

Z, DRAW = np.array([[3.0], [1e200]]), np.array([[0.1], [0.1]])


def squares():
    with np.errstate(all="ignore"):
        return Rows.from_perturbed(perturbed(Z, DRAW)[:, None] ** 2)


def test_a_square_has_the_bias_and_the_noise_of_its_expansion():
    assert np.ravel(squares().part(slice(1))) == pytest.approx([9.0, 0.01, 0.6])
    assert squares().finite().tolist() == [True, False]


@pytest.mark.parametrize(
    ("passed", "sound", "expected"),
    [(True, True, [8.99, 0.6]), (True, False, [9.0, 0.0]), (False, True, [0.0, 0.0])],
)
def test_cleaning_takes_off_the_bias_unless_the_draw_is_spoilt(passed, sound, expected):
    cleaned = squares().part(slice(1)).cleaned(np.array([[passed]]), np.array([[sound]]))
    assert np.ravel(cleaned) == pytest.approx(expected)
