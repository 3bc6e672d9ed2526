"""Neither the clock nor the units move an answer."""

import numpy as np
import pytest
from support import rescaled
from support.rescaled import Scales

RNG = np.random.default_rng(18)
CLOCKS = [Scales(time) for time in (1e-3, float(10 ** RNG.uniform(-3, 5)), 1e5)]
UNITS = [Scales(1.0, *(10 ** RNG.uniform(-4, 4, 2)).tolist()) for _ in range(2)]
EXPECTED = {"delay": (["input_delay"], []), "change": ([], ["dynamics"])}


def story(estimate):
    causes = [finding.cause for finding in estimate.findings]
    return causes, [change.what for change in estimate.changes], estimate.status


def relative_std(estimate):
    return np.array([estimate.std[name] / abs(v) for name, v in estimate.estimates.items()])


@pytest.mark.parametrize("kind", rescaled.KINDS)
def test_no_clock_and_no_unit_moves_the_answer(tmp_path, kind):
    usual = rescaled.learn(tmp_path, kind, Scales())
    assert story(usual)[:2] == EXPECTED.get(kind, ([], []))
    assert usual.status == "converged" or kind == "delay"
    for scales in (*CLOCKS, *UNITS):
        other = rescaled.learn(tmp_path, kind, scales)
        assert story(other) == story(usual), scales
        times = [change.time / scales.time for change in other.changes]
        assert times == pytest.approx([change.time for change in usual.changes], abs=0.1), scales
        assert np.abs(np.log(relative_std(other) / relative_std(usual))).max() < np.log(1.5), scales
