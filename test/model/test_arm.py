"""The keys that describe a whole arm, against Pinocchio's own inverse dynamics."""

import numpy as np
import pytest

pytest.importorskip("pinocchio")

from support import arms
from support.model_files import central_differences

from irl_ros import IrlError

JOINTS = ("pan", "lift", "bend")
_, Q, V, A = arms.motion(3, seconds=4, rate=5)
COUPLED = {
    "identify": [*arms.EVERYTHING, "gain"],
    "unknowns": ["spring", "gear"],
    "terms": {"lift": "spring*sin(lift) + gear*dot(bend_velocity)", "bend": "0.3*lift_velocity"},
    "gravity": [0, 3, -9],
    "gravity_compensated": True,
}


def some_values(model):
    guesses = {name: model.guesses.get(name, 0.0) for name in model.dynamics.unknowns}
    drives = {"pan_gain": 2.0, "lift_gain": -3.0, "spring": 4.0, "gear": 0.02}
    return guesses | arms.true_terms(JOINTS) | drives


def test_each_term_enters_its_joints_equation(tmp_path):
    model = arms.load(tmp_path, **COUPLED)
    gravity = {"gravity": COUPLED["gravity"]}
    wanted = arms.true_torques(arms.THREE, JOINTS, Q, V, A, heavier=0, **gravity)
    wanted -= arms.link_torques(arms.THREE, Q, 0 * V, 0 * A, **gravity)
    wanted[:, 1] += 4.0 * np.sin(Q[:, 1]) + 0.02 * A[:, 2]
    wanted[:, 2] += 0.3 * V[:, 1]
    assert arms.fitted_torques(model, some_values(model), Q, V, A) == pytest.approx(wanted)


def test_the_rates_and_their_slopes_obey_the_same_equations(tmp_path):
    model = arms.load(tmp_path, **COUPLED)
    values, none = some_values(model), np.zeros((len(Q), 0))
    theta = np.array([values[name] for name in model.dynamics.unknowns])
    efforts = arms.fitted_torques(model, values, Q, V, A) / [2.0, -3.0, 1.0]
    x = np.hstack([Q, V])
    assert model.dynamics.rates(x, efforts, none, theta)[0] == pytest.approx(np.hstack([V, A]))
    linear = model.dynamics.linearise(x[0], none[:1], theta)
    slopes = central_differences(
        lambda z: model.dynamics.rates(z[:, :6], z[:, 6:], none[:1], theta)[0],
        np.append(x[0], linear[2])[None],
    )
    assert np.hstack(linear[:2]) == pytest.approx(slopes[0].T, abs=1e-5)


def test_a_constant_fixes_an_unknown(tmp_path):
    model = arms.load(tmp_path, identify=["offset"], constants={"lift_offset": 2.5})
    assert model.dynamics.unknowns == ("pan_offset", "bend_offset")
    held = arms.fitted_torques(model, dict.fromkeys(model.dynamics.unknowns, 0.0), Q, 0 * V, A)
    extra = held - arms.link_torques(arms.THREE, Q, 0 * V, A)
    assert extra == pytest.approx(np.tile([0, 2.5, 0], (len(Q), 1)), abs=1e-9)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"identify": ["link"]}, "links"),
        ({"terms": {"elbow": "lift"}}, "elbow"),
        ({"terms": {"lift": "dot(lift_velocity)**2"}}, "linear in its accelerations"),
        ({"terms": {"lift": "a*b*lift"}, "unknowns": ["a", "b"]}, "a.*b"),
        ({"gravity": [0, -9.81]}, "root frame"),
    ],
)
def test_a_mistake_is_named(tmp_path, keys, cause):
    with pytest.raises(IrlError, match=cause):
        arms.load(tmp_path, **keys)


@pytest.mark.parametrize(("held", "warned"), [(None, True), (True, False), (False, False)])
def test_a_servos_torque_gets_a_warning_unless_its_timing_is_stated(tmp_path, held, warned):
    law = {"define": {"lift_effort": "90*(target - lift)"}, "columns": {"target": "target"}}
    warnings = arms.load(tmp_path, inputs_held=held, **law).arm.warnings
    assert any("lift_effort follows a position" in text for text in warnings) == warned
