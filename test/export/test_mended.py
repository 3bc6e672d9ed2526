import json

import pytest
import yaml
from support import faults

from irl_ros.cli.main import main

MODEL = """# My pendulum.
states: [p, w]  # angle and speed
inputs: [u]
unknowns: [J, b, mgl]
dynamics:
  - dot(p) = w  # by definition
  - J*dot(w) + b*w + mgl*sin(p) = u
columns:
  # as the logger names them
  p: p
inputs_held: false  # the end"""


def fit(capsys, *arguments):
    code = main(["fit", *map(str, arguments), "--json"])
    out, err = capsys.readouterr()
    return code, json.loads(out or "null"), err


@pytest.mark.parametrize("fault", ["sign", "degrees", "logged late", "dry friction"])
def test_the_mended_model_fits_and_keeps_every_comment(tmp_path, capsys, fault):
    log = faults.FAULTS[fault][2](0)
    model, table = log.write(tmp_path)
    model.write_text(MODEL)
    fit(capsys, model, table, "--mend", tmp_path / "mended.yaml")
    _, result, _ = fit(capsys, tmp_path / "mended.yaml", table)
    assert (result["status"], result["findings"]) == ("converged", [])
    assert {name: result["estimates"][name] for name in log.truth} == pytest.approx(
        log.truth, rel=0.02
    )
    text = (tmp_path / "mended.yaml").read_text()
    for line in MODEL.splitlines():
        assert line.partition("#")[2] in text
    assert model.read_text() == MODEL


def test_a_model_on_one_line_finds_its_urdf_from_another_folder(tmp_path, capsys):
    model, table = faults.FAULTS["ceiling"][2](0).write(tmp_path)
    model.write_text(json.dumps(yaml.safe_load(model.read_text())))
    (tmp_path / "other").mkdir()
    fit(capsys, model, table, "--mend", tmp_path / "other" / "mended.yaml")
    _, result, _ = fit(capsys, tmp_path / "other" / "mended.yaml", table)
    assert (result["status"], result["findings"]) == ("converged", [])


def test_no_file_is_overwritten_and_none_is_written_without_a_finding(tmp_path, capsys):
    model, table = faults.joint().write(tmp_path)
    target = tmp_path / "mended.yaml"
    assert "there is no finding" in fit(capsys, model, table, "--mend", target)[2]
    assert not target.exists()
    target.write_text("mine")
    code, result, message = fit(capsys, model, table, "--mend", target)
    assert (code != 0, result, target.read_text()) == (True, None, "mine")
    assert "never overwrites" in message
