"""Controllers that fail, are overridden or are retuned, and data that must not be learned from."""

import numpy as np
import pytest
import yaml
from support import rotor, runs

from irl_ros import load_model
from irl_ros.learning.estimate import USABLE

INTERRUPTIONS = {
    "held": lambda t, chosen, last: last if t % 1.9 > 1.7 else chosen,
    "zeroed": lambda t, chosen, last: 0.0 if t % 1.9 > 1.7 else chosen,
    "switched off": lambda t, chosen, last: 0.0 if 9 < t < 14 else chosen,
    "joystick": lambda t, chosen, last: np.sin(1.7 * t) if 8 < t < 12 or 17 < t < 19 else chosen,
}


def assert_right(estimate, truth, changes=(), within=0.02):
    assert estimate.status in USABLE
    assert estimate.changes == changes
    assert {name: estimate.estimates[name] for name in truth} == pytest.approx(truth, rel=within)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", INTERRUPTIONS)
def test_an_interruption_is_no_change(tmp_path, kind, seed):
    samples = rotor.run(23.0, seed, INTERRUPTIONS[kind])
    assert_right(runs.learn(rotor.model(tmp_path), *samples), rotor.TRUTH)


@pytest.mark.parametrize("probe", [0.25, 0.0])
@pytest.mark.parametrize("when", [12.0, 12.4])
def test_retuning_is_one_change(tmp_path, when, probe):
    samples = rotor.run(26.0, 3, q_p=lambda t: 9.0 if t < when else 15.0, probe=probe)
    change = (pytest.approx(when, abs=0.3), "cost")
    estimate = runs.learn(rotor.model(tmp_path), *samples)
    assert_right(estimate, rotor.TRUTH | {"q_p": 15.0}, (change,))


@pytest.mark.parametrize("digits", ["%.6g", "%.7g", "%.6f", "float32"])
@pytest.mark.parametrize("offset", [0.0, 9.5])
def test_rounding_is_noise(tmp_path, digits, offset):
    times, values = rotor.run(16.0, 1)
    values[:, [0, 3]] += offset
    rounded = values.astype(digits) if digits == "float32" else np.char.mod(digits, values)
    estimate = runs.learn(rotor.model(tmp_path), times, rounded.astype(float))
    assert_right(estimate, rotor.TRUTH, within=0.002)
    assert sum(estimate.dropped.values()) < 0.01 * len(times)


@pytest.mark.parametrize("name", ["held", "zeroed", "override", "long_way", "rounded", "retuned"])
def test_the_logs_of_interrupted_controllers(data, name):
    folder = data / "interrupted" / name
    estimate = runs.learn_log(load_model(folder / "model.yaml"), folder / "log.csv")
    changes = ((pytest.approx(20.0, abs=0.3), "cost"),) if name == "retuned" else ()
    assert_right(estimate, yaml.safe_load((folder / "truth.yaml").read_text()), changes, 0.002)


@pytest.mark.parametrize("log", ["on_its_stop.csv", "held_at_first.csv"])
def test_an_arm_in_gazebo_that_cannot_move_for_a_while(data, tmp_path, log):
    model, truth = runs.released_gazebo_arm(tmp_path)
    assert_right(runs.learn_log(model, data / "gazebo" / log), truth, within=0.05)


@pytest.mark.parametrize("creep", [1e-12, 1e-6])
def test_a_long_hold_does_not_keep_out_the_motion_that_follows(tmp_path, creep):
    times, values = rotor.run(10.0, 0)
    waiting = rotor.STEP * np.arange(4000)
    held = np.tile(values[0], (len(waiting), 1))
    held[:, 2] += np.sin(3 * waiting)
    held[:, 1] = creep * held[:, 2]
    held[:, 0] = rotor.STEP * held[:, 1].cumsum()
    samples = np.append(waiting, 20.0 + times), np.vstack([held, values])
    assert_right(runs.learn(rotor.model(tmp_path), *samples), rotor.TRUTH)


def test_a_joint_that_only_creeps_gets_no_absurd_friction(tmp_path):
    dynamics = ["dot(p1) = w1", "dot(p2) = w2", "dot(w1) = u1 - d1*w1", "dot(w2) = u2 - d2*w2"]
    keys = {"dynamics": dynamics, "unknowns": ["d1", "d2"], "cost": None, "value": None}
    model = load_model(runs.variant(tmp_path, "two_input", intended=None, **keys))
    t = 0.005 * np.arange(2000)
    signals = {"p1": np.sin(2 * t), "w1": 2 * np.cos(2 * t), "u2": np.sin(3 * t)}
    signals |= {"u1": 0.5 * signals["w1"] - 4 * np.sin(2 * t + 0.005)}
    signals |= {"p2": -1e-12 * np.cos(3 * t) / 3, "w2": 1e-12 * signals["u2"]}
    estimate = runs.learn(model, t, np.column_stack([signals[n] for n in model.signals.names]))
    assert estimate.undetermined == ("d2",)
    assert estimate.theta == pytest.approx({"d1": 0.5, "d2": 0.0}, abs=0.01)
