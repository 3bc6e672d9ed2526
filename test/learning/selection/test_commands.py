"""Commands that are not the bare output of an LQR."""

import numpy as np
import pytest
from support import controllers, rotor, runs
from support.cures import cured

from irl_ros import load_model


def findings_of(folder, command, **keys):
    return runs.learn(rotor.model(folder, **keys), *rotor.run(12.0, 0, command)).findings


@pytest.mark.parametrize("hertz", [1.5, 12.0])
def test_a_low_pass_filter(tmp_path, hertz):
    keep = np.exp(-2 * np.pi * hertz * rotor.STEP)
    (finding,) = findings_of(tmp_path, lambda t, chosen, last: chosen + keep * (last - chosen))
    assert finding[:2] == ("command_filtered", "u")
    assert f"about {hertz:g} Hz" in finding.message


def test_a_rate_limiter(tmp_path):
    def limited(t, chosen, last):
        return np.clip(chosen, last - 9 * rotor.STEP, last + 9 * rotor.STEP)

    (finding,) = findings_of(tmp_path, limited)
    assert finding.cause == "command_filtered"
    assert "faster than 9 a second" in finding.message


def test_a_controller_that_fails_for_moments_is_no_filter(tmp_path):
    assert findings_of(tmp_path, lambda t, chosen, last: last if t % 1 < 0.05 else chosen) == ()


def test_an_integrator_is_named_and_its_yaml_gives_its_weight(tmp_path):
    case = controllers.pendulum_lqi()
    observer = case.observe(tmp_path, integral=None)
    (finding,) = observer.estimate.findings
    assert finding[:2] == ("integral_action", "u")
    model = load_model(cured(observer.model.document.path, [finding], tmp_path))
    assert runs.learn(model, case.times, case.values(model)).estimates == pytest.approx(
        case.truth, rel=0.005
    )


@pytest.mark.parametrize("delays", [None, {"u": 0.12}])
def test_behind_a_delay_the_weights_hang_on_predict(tmp_path, delays):
    case = controllers.delayed_rotor("lqr", predicts=False)
    estimate = case._replace(keys=case.keys | {"delays": delays}).observe(tmp_path, predict=None)
    (finding,) = estimate.estimate.findings
    assert finding.cause == "input_delay"
    assert "The weights hang on" in finding.message
    assert "'predict: 0.12'" in finding.message


def test_saying_that_it_does_not_predict_settles_that(tmp_path):
    case = controllers.delayed_rotor("lqr", predicts=False)
    estimate = case.observe(tmp_path, predict=0).estimate
    assert (estimate.status, estimate.findings) == ("converged", ())
    assert estimate.estimates == pytest.approx(case.truth, rel=0.005)
