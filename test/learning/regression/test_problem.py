import numpy as np
import pytest

from irl_ros.learning.regression.problem import Fit

FIT = Fit.prior(np.array([2.0, 0.0]))._replace(
    scale=np.array([1.0, 5.0]), null_space=np.zeros((2, 0)), undetermined=np.zeros(2, dtype=bool)
)


def test_with_no_data_nothing_is_determined():
    fit = Fit.prior(np.array([2.0, 0.0]))
    assert (fit.undetermined.tolist(), fit.enough) == ([True, True], False)


def test_an_unknown_near_zero_is_measured_against_its_scale():
    assert FIT.size.tolist() == [2.0, 0.5]


def test_a_null_direction_is_scaled_to_that_size():
    fit = FIT.open_along(np.array([[0.0], [7.0]]))
    assert (fit.undetermined.tolist(), fit.null_space[:, 0].tolist()) == ([False, True], [0, 0.5])


def test_noise_is_the_residual_less_the_misfit():
    fit = FIT._replace(
        residual=np.array([0.5]), magnitude=np.array([10.0]), misfit=np.array([0.03])
    )
    assert (fit.relative, fit.noise) == (pytest.approx([0.05]), pytest.approx([0.04]))
