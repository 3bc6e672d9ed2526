"""`irl_ros fit --each` on this machine."""

import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import faults
from support.fleets import NOMINAL, being_read, start, write_fleet

from irl_ros.cli.main import main


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    return write_fleet(tmp_path_factory.mktemp("fleet"), 8, worn=[2], seconds=8)


def each(capsys, model, *more):
    assert main(["fit", model, *map(str, more), "--each", "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def entries(result):
    return [(entry["log"], entry["unknown"]) for entry in result["unusual"]]


def test_the_worn_robot_is_the_only_entry_and_each_result_is_that_of_its_own_fit(fleet, capsys):
    model, logs = fleet
    result = each(capsys, model, *logs, "--jobs", 2)
    assert list(result["logs"]) == logs
    assert entries(result) == [(logs[2], "friction")]
    [entry] = result["unusual"]
    assert [entry["value"], entry["typical"]] == pytest.approx([0.8, 0.4], rel=0.05)
    assert main(["fit", model, logs[-1], "--json"]) == 0
    assert result["logs"][logs[-1]] == json.loads(capsys.readouterr().out)


@pytest.mark.long
@pytest.mark.parametrize(("count", "seed"), [(3, 1), (4, 2), (8, 3), (8, 4), (8, 5), (30, 6)])
@pytest.mark.parametrize("worn", [[], [1]])
def test_other_fleets(tmp_path, capsys, count, seed, worn):
    model, logs = write_fleet(tmp_path, count, worn, seed=seed, noise=0.01)
    assert entries(each(capsys, model, *logs)) == [(logs[robot], "friction") for robot in worn]


def test_the_table_and_the_report_list_bad_logs_too(fleet, tmp_path, capsys):
    model, logs = fleet
    (bad := tmp_path / "<b>\x1b[2J.csv").write_text("no table")
    (short := tmp_path / "short.csv").write_text("\n".join(Path(logs[0]).read_text().split()[:50]))
    given, page = [bad, *logs[:4], short, "absent.csv", logs[0]], tmp_path / "fleet.html"
    assert main(["fit", model, *map(str, given), "--each", "--report", str(page)]) == 0
    out, err = capsys.readouterr()
    rows = [line.split() for line in out.splitlines()[1:8]]
    assert [row[1] for row in rows] == ["error", *["converged"] * 4, "learning", "error"]
    assert [row[0] for row in rows if row[2].endswith("*")] == [logs[2]]
    assert "Error: absent.csv: no such file" in out
    assert "Of 4 logs that were compared, 1 is unlike the others" in out
    assert "\x1b" not in out
    assert "given twice" in err
    html = page.read_text()
    assert all(f'aria-label="{name}"' in html for name in NOMINAL)
    assert f"Unusual: 4 ({logs[2]})" in html
    assert "&lt;b&gt;" in html
    assert "<b>" not in html


def test_flags_reach_each_fit_and_a_shared_warning_is_printed_once(fleet, capsys):
    model, logs = fleet
    flags = ["--each", "--json", "--ahead", "0.5", "-p", "checkpoint_period:=5"]
    assert main(["fit", model, *logs[:2], *flags]) == 0
    out, err = capsys.readouterr()
    result = json.loads(out)
    assert [log["forecast"]["ahead"] for log in result["logs"].values()] == [0.5, 0.5]
    assert result["unusual"] == []
    assert err.count("live node only") == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--jobs 2", "--jobs needs --each"),
        ("--jobs 0", "--jobs needs --each"),
        ("--scheduler=", "--scheduler needs --each"),
        ("--each --jobs 0", "--jobs must be from 1 to 256, not 0"),
        ("--each --jobs 100000", "--jobs must be from 1"),
        ("--each --jobs 2 --scheduler=", "but not both"),
        ("--each --scheduler=", "needs an address"),
        ("--each --history h.csv", "--history is for one fit"),
        ("--each --export e.yaml", "--export is for one fit"),
        ("--each --mend m.yaml", "--mend is for one fit"),
        ("--each --validate v.csv", "--validate is for one fit"),
        ("--each -p windo:=1", "no parameter 'windo'"),
        ("--each --report nowhere/r.html", "its folder does not exist"),
    ],
)
def test_bad_flags_get_one_message(fleet, capsys, flags, message):
    assert main(["fit", fleet[0], *fleet[1], *flags.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_a_bad_model_gets_one_message(fleet, capsys):
    assert main(["fit", "absent.yaml", *fleet[1], "--each"]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("absent.yaml")) == ("", 1)


def test_it_fails_if_no_log_can_be_fitted(fleet, tmp_path, capsys):
    page = tmp_path / "fleet.html"
    assert main(["fit", fleet[0], "a.csv", "b.csv", "--each", "--report", str(page)]) == 2
    assert "no log could be fitted. The first: a.csv: no such" in capsys.readouterr().err
    assert "b.csv: no such" in page.read_text()


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.long)])
def test_a_process_that_dies_costs_only_its_log(fleet, tmp_path, jobs):
    model, logs = fleet
    os.mkfifo(pipe := tmp_path / "pipe.csv")
    with (
        start(model, logs[0], pipe, *logs[1:4], "--jobs", jobs) as command,
        being_read(pipe, [command.pid]) as (_, reader),
    ):
        os.kill(reader, signal.SIGKILL)
        out, err = command.communicate(timeout=120)
    result = json.loads(out)
    assert (command.returncode, err) == (0, "")
    assert "ended by signal 9" in result["logs"].pop(str(pipe))["error"]
    assert [log["status"] for log in result["logs"].values()] == ["converged"] * 4
    assert entries(result) == [(logs[2], "friction")]


@pytest.mark.long
def test_ctrl_c_gives_what_was_done_and_leaves_no_process(fleet, tmp_path):
    model, logs = fleet
    os.mkfifo(pipe := tmp_path / "pipe.csv")
    with (
        start(model, logs[0], pipe, logs[1], start_new_session=True) as command,
        being_read(pipe, [command.pid]) as (_, reader),
    ):
        os.killpg(command.pid, signal.SIGINT)
        out, err = command.communicate(timeout=120)
    first, *rest = json.loads(out)["logs"].values()
    assert (command.returncode, err) == (130, "irl_ros: interrupted\n")
    assert first["status"] == "converged"
    assert ["cut short" in log["error"] for log in rest] == [True, True]
    assert not Path(f"/proc/{reader}").exists()


@pytest.mark.long
def test_a_terminal_gets_a_progress_bar(fleet):
    near, far = pty.openpty()
    shown = b""
    try:
        subprocess.run(["stty", "cols", "80", "rows", "24"], stdin=far, check=True)
        command = [sys.executable, "-m", "irl_ros", "fit", fleet[0], *fleet[1], "--each"]
        subprocess.run(command, stdout=subprocess.DEVNULL, stderr=far, check=True)
        shown = os.read(near, 1 << 16)
    finally:
        os.close(near)
        os.close(far)
    assert b" 0/8 " in shown
    assert shown.count(b"/8 ") > 1


def test_the_report_is_not_written_over_the_urdf(fleet, tmp_path, capsys):
    (urdf := tmp_path / "arm.urdf").write_text(faults.URDF)
    flags = ["--each", "--urdf", str(urdf), "--report", str(urdf)]
    assert main(["fit", "auto", *fleet[1], *flags]) == 2
    assert "the model's URDF" in capsys.readouterr().err
    assert urdf.read_text() == faults.URDF


@pytest.mark.long
def test_auto_gives_each_log_its_own_unknowns(tmp_path, capsys):
    robots = pytest.importorskip("support.robots")
    bags = [robots.write(tmp_path / f"base{k}", robots.base(6, turning=k)) for k in range(3)]
    result = each(capsys, "auto", *bags, "--report", page := tmp_path / "fleet.html")
    assert ["turn_rate_lag" in log["std"] for log in result["logs"].values()] == [False, True, True]
    assert result["unusual"] == []
    assert "Too few logs determine it" in page.read_text()
