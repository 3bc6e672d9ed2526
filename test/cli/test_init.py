"""The arguments of `irl_ros init`. What it recognises is tested in test/recognition."""

import pytest

from irl_ros.cli.main import main
from irl_ros.model.sources import find_model

TABLE = "t,x1,x2,u,command\n" + "".join(f"{k / 200},0,0,0,0\n" for k in range(50))


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text(TABLE)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("init", "either a log, or --live"),
        ("init log.csv --live", "either a log, or --live"),
        ("init absent", "no such file"),
        ("init log.csv --out log.csv", "never overwrites"),
        ("init log.csv --out absent/m.yaml", "folder does not exist"),
        ("init log.csv --kind bass", "did you mean 'base'"),
        ("init log.csv --urdf absent.urdf", "absent.urdf: cannot be read"),
        ("init log.csv --urdf log.csv", "not valid XML"),
        ("check auto", "irl_ros init"),
    ],
)
def test_bad_input_gets_one_message_and_costs_no_file(tmp_path, capsys, words, cause):
    assert main(words.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.read_text() for path in tmp_path.iterdir()] == [TABLE]


def test_a_model_file_named_auto_is_still_read(tmp_path, capsys):
    (tmp_path / "auto").write_text(find_model("oscillator").read_text("utf-8"), "utf-8")
    assert main(["fit", "auto", "log.csv", "--urdf", "arm.urdf"]) == 0
    assert "--urdf is not used" in capsys.readouterr().err
