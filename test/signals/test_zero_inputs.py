"""The warning of an input that is always zero, as a live node and as a recording give it."""

import numpy as np
import pytest
from support.messages import Collector, array, joint_state
from support.model_files import write_yaml

from irl_ros.model import load_model
from irl_ros.signals.alignment import Aligner
from irl_ros.signals.logs import feed

T = np.arange(0, 12, 0.05)
ZERO, WAVE = 0 * T, np.sin(T + 1)
LATE = np.where(T > 8, WAVE, 0)
NOISE = np.random.default_rng(0).normal(0, 0.05, len(T))
COMMANDS = {"ua": "cmd.data[0]", "ub": "cmd.data[1]"}
EFFORTS = {"ua": "js.effort[a]", "ub": "js.effort[b]"}


@pytest.fixture
def play(tmp_path):
    def play(inputs, a, b, ua, ub, live):
        """Return the warnings and the faults. Only a recording has an end."""
        keys = {
            "states": ["a", "b"],
            "inputs": ["ua", "ub"],
            "unknowns": ["k"],
            "dynamics": ["dot(a) = k*a + ua", "dot(b) = k*b + ub"],
            "topics": {"a": "js.position[a]", "b": "js.position[b]", **inputs},
        }
        model = load_model(write_yaml(tmp_path / "model.yaml", keys))
        aligner, warnings = Aligner(model, Collector(model)), []
        for k, t in enumerate(10 + T):
            aligner.receive("js", joint_state(t, a=(a[k], 0, ua[k]), b=(b[k], 0, ub[k])), t)
            if "cmd" in aligner.topics:
                aligner.receive("cmd", array(ua[k], ub[k]), t + 0.01)
            aligner.release(t + 0.01)
            if live:
                warnings += aligner.take_warnings()
        if not live:
            aligner.finish()
        return warnings + aligner.take_warnings(), dict(aligner.faults)

    return play


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize("inputs", [COMMANDS, EFFORTS], ids=["commands", "efforts"])
@pytest.mark.parametrize(
    "signals",
    [(WAVE, LATE, WAVE, LATE), (LATE, LATE, LATE, LATE), (NOISE + LATE, NOISE, LATE, LATE)],
    ids=["straight at first", "still at first", "still, with a noisy sensor"],
)
def test_an_input_that_starts_late_is_no_fault(play, inputs, signals, live):
    assert play(inputs, *signals, live) == ([], {})


@pytest.mark.parametrize("live", [True, False])
def test_one_joint_with_no_sensor_is_named(play, live):
    [warning], faults = play(EFFORTS, WAVE, WAVE, WAVE, ZERO, live)
    assert warning.startswith("js.effort[b] has been zero in every message")
    assert faults == {"always zero": 1}


def test_a_robot_that_moves_with_no_input_at_all_is_warned_of_live(play):
    [warning], _ = play(COMMANDS, ZERO, WAVE, ZERO, ZERO, live=True)
    assert warning.startswith("cmd.data[0], cmd.data[1] has been zero")


def test_the_end_of_a_recording_settles_an_unused_command(play):
    [warning], _ = play(COMMANDS, WAVE, ZERO, WAVE, ZERO, live=False)
    assert warning.startswith("cmd.data[1] has been zero")


def test_a_recording_names_only_what_stayed_zero_to_its_end(play):
    assert play(EFFORTS, WAVE, WAVE, LATE, LATE, live=False) == ([], {})
    [warning], _ = play(EFFORTS, WAVE, WAVE, LATE, ZERO, live=False)
    assert warning.startswith("js.effort[b] has been zero")


def test_a_live_warning_is_taken_back(play):
    (first, second), faults = play(EFFORTS, WAVE, WAVE, WAVE, LATE, live=True)
    assert first.startswith("js.effort[b] has been zero in every message so far")
    assert second.startswith("js.effort[b] has now left zero")
    assert faults == {}


def test_the_turtlebot3_bag_gives_no_warning(data):
    pytest.importorskip("rosbags")
    model, warnings = load_model(data / "turtlebot3/model.yaml"), []
    feed(model, data / "turtlebot3/bag", sink := Collector(model), warn=warnings.append)
    assert not sink["wc"][:60].any()
    assert warnings == []
