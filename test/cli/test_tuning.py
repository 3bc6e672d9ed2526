from pathlib import Path

import pytest

from irl_ros.cli.tuning import read_tuning
from irl_ros.errors import IrlError

CONFIG = Path(__file__).parents[2] / "config"


def tuning(*assignments, files=(), namespace=None):
    warnings = []
    return read_tuning(list(map(str, files)), assignments, namespace, warnings.append), warnings


def test_assignments_take_their_parameters_types():
    given, warnings = tuning("T1:=2", "method:='paper'", "query_low:=[-1, 0.5]", "max_hold := 1e-1")
    assert (given.learning.T1, given.learning.method) == (2.0, "paper")
    assert (given.learning.query_low, given.alignment.max_hold) == ((-1.0, 0.5), 0.1)
    assert not warnings


def test_a_parameter_of_the_live_node_is_accepted_and_explained():
    given, [warning] = tuning("query_rate:=5")
    assert given == tuning()[0]
    assert "'query_rate' is for the live node only" in warning


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("method=paper", "name:=value"),
        ("metod:=paper", "did you mean 'method'"),
        ("Ts:=0", "'Ts' must be at least"),
        ("query_rate:=fast", "a finite number"),
    ],
)
def test_a_bad_assignment_is_refused(assignment, message):
    with pytest.raises(IrlError, match=message):
        tuning(assignment)


def test_the_shipped_config_gives_the_defaults():
    assert tuning(files=[CONFIG / "observer.yaml"]) == tuning()


def test_sections_apply_as_they_do_to_the_node_and_assignments_win(tmp_path):
    (file := tmp_path / "params.yaml").write_text(
        "/**: {ros__parameters: {T1: 2, T2: 2, seed: 2, windo: 1}}\n"
        "plant_simulator: {ros__parameters: {seed: 3}}\n"
        "left: {irl_observer: {ros__parameters: {T1: 4e0}}}\n",
        encoding="utf-8-sig",
    )
    given, [warning] = tuning("T2:=5", files=[file], namespace="/left")
    assert (given.learning.T1, given.learning.T2, given.learning.seed) == (4, 5, 2)
    assert "did you mean 'window'" in warning
    assert tuning(files=[file])[0].learning.T1 == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Ts: -1", "params.yaml: parameter 'Ts'"),
        ("Ts: 1\nTs: 2", "line 2: the key 'Ts' is repeated"),
        ("other: {ros__parameters: {Ts: 1}}", "no section is for /irl_observer"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, content, message):
    (file := tmp_path / "params.yaml").write_text(content)
    with pytest.raises(IrlError, match=message):
        tuning(files=[file])
