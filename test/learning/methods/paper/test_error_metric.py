import math

import pytest

from irl_ros.learning.methods.paper.error_metric import ErrorMetric


def test_eta_is_the_norm_of_the_integrals_and_infinite_without_a_whole_span():
    eta, seen = ErrorMetric(1.0), []
    for step in range(1, 13):
        eta.add(0.3 * step, 0.3, [0.3 * 3, math.nan if step == 6 else 0.3 * -4])
        seen.append(eta.present)
    assert seen == pytest.approx([math.inf] * 3 + [5] * 2 + [math.inf] * 4 + [5] * 3)
    eta.restart()
    assert (eta.present, eta.latest) == (math.inf, pytest.approx(5))
