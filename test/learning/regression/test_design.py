import numpy as np

from irl_ros.learning.regression import design


def test_the_direction_that_is_least_known_is_asked_about_first():
    candidates = np.array([[[1.0, 0.0]], [[0.9, 0.0]], [[0.0, 0.5]]])
    chosen, information = design.choose(np.diag([10.0, 0.1]), candidates, 2)
    assert chosen == [2, 0]
    assert information.diagonal().tolist() == [11.0, 0.35]
