import pytest
from support.model_files import write_cart, write_yaml

from irl_ros.cli import check
from irl_ros.errors import IrlError


def test_a_model_is_shown_as_it_was_understood(capsys):
    assert check.run("oscillator") == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[lines.index("Unknowns of the dynamics (θ)") + 1] == "f1, f2, f3"
    assert "r = q1*x1**2 + q2*x2**2 + u**2" in lines
    assert "command command control.effort[joint1]" in lines
    assert "Notes" not in lines


def test_a_misspelt_source_is_noticed(tmp_path, capsys):
    check.run(str(write_cart(tmp_path, topics={"p": "a.x", "vv": "a.y", "u": "b.data"})))
    output = capsys.readouterr().out
    assert "The signal 'vv' is unused, and not read (did you mean 'v'?)" in output
    assert "estimated from the position: v" in output


def test_missing_topics_are_listed(tmp_path, capsys):
    check.run(str(write_cart(tmp_path)))
    assert "need 'topics' for: p, u." in capsys.readouterr().out


def test_a_bad_field_path_is_refused(tmp_path):
    with pytest.raises(IrlError, match=r"cart.yaml, topics.p: .*not a field path"):
        check.run(str(write_cart(tmp_path, topics={"p": "joint_states.position[a"})))


def test_a_urdf_on_a_topic_is_not_called_valid(tmp_path, capsys):
    pytest.importorskip("pinocchio")
    check.run(str(write_yaml(tmp_path / "live.yaml", {"urdf": "robot_description"})))
    assert capsys.readouterr().out.startswith("Only the keys were checked")
