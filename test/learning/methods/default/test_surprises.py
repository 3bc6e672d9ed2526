import numpy as np
import pytest
from support import runs

from irl_ros import load_model
from irl_ros.learning.methods.default.surprises import Surprises


def spells(scores, step=0.01):
    found = Surprises()
    for part in np.array_split(np.arange(len(scores)), 7):
        found.add(step * part, np.array(scores, dtype=float)[part], 0.01, 1.0)
    return np.round(found.spells, 6).tolist()


def test_a_spell_outlasts_a_moment_of_agreement():
    assert spells([1] * 10 + [9] * 40 + [1] * 3 + [9] * 17 + [1] * 30) == [[0.1, 0.6]]


def test_scattered_outliers_and_a_spell_that_has_not_ended_are_none():
    assert spells([1, 1, 1, 1, 50, 1, 1, 1] * 9 + [9] * 30) == []


def test_one_wild_command_of_a_slow_controller_is_one():
    assert spells([1] * 9 + [50] + [1] * 9, step=0.1) == [[0.9, 0.1]]


def learned(data, name):
    folder = data / "interrupted" / name
    return runs.learn_log(load_model(folder / "model.yaml"), folder / "log.csv")


def test_each_spell_of_zeroed_commands(data):
    log = np.genfromtxt(data / "interrupted/zeroed/log.csv", delimiter=",", names=True)
    starts = log["t"][1:][np.diff(1 * (log["command"] == 0)) > 0]
    assert [each.time for each in learned(data, "zeroed").surprises] == pytest.approx(
        starts, abs=0.05
    )


def test_each_override(data):
    found = learned(data, "override").to_json()["surprises"]
    assert found == [
        pytest.approx({"time": t, "duration": d}, abs=0.05) for t, d in ((12, 3), (26, 2))
    ]


@pytest.mark.parametrize("name", ["rounded", "retuned"])
def test_a_sound_log_and_a_change_have_none(data, name):
    assert learned(data, name).surprises == ()
