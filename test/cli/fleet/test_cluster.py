"""`irl_ros fit --each --scheduler` on a real Dask cluster on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from support.fleets import being_read, start, write_fleet

from irl_ros.cli.fleet import cluster as cluster_module
from irl_ros.cli.main import main

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.long

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(tmp_path):
    """Give the address, and the scheduler's and two workers' processes, in another folder."""
    (folder := tmp_path / "cluster").mkdir()
    file, processes = folder / "scheduler.json", []

    def run(program, *flags):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *LOOPBACK, *flags]
        processes.append(subprocess.Popen([*command, "--scheduler-file", file], cwd=folder))

    try:
        run("dask_scheduler", "--port", "0")
        for _ in range(2):
            run("dask_worker", "--no-nanny", "--nthreads", "1", "--local-directory", folder)
        with distributed.Client(scheduler_file=file, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address, *processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_worker_that_is_killed_half_way_costs_nothing(cluster, tmp_path, capsys, monkeypatch):
    address, _, *workers = cluster
    monkeypatch.chdir(tmp_path)
    model, logs = write_fleet(Path(), 8, worn=[2], seconds=8)
    given = [model, *logs, "absent.csv"]
    assert main(["fit", *given, "--each", "--json"]) == 0
    expected = json.loads(capsys.readouterr().out)
    assert [entry["log"] for entry in expected["unusual"]] == [logs[2]]
    os.rename(logs[4], "held")
    os.mkfifo(logs[4])
    with start(*given, "--scheduler", address) as command:
        with being_read(logs[4], [worker.pid for worker in workers]) as both:
            os.replace("held", logs[4])
            for process in both:
                os.kill(process, signal.SIGKILL)
        out, err = command.communicate(timeout=300)
    assert (command.returncode, err) == (0, "")
    assert json.loads(out) == expected
    assert sum(worker.poll() is None for worker in workers) == 1


def test_a_fit_that_dies_takes_no_worker_with_it(cluster, tmp_path):
    address, _, *workers = cluster
    model, logs = write_fleet(tmp_path, 1, seconds=8)
    os.mkfifo(pipe := tmp_path / "pipe.csv")
    with (
        start(model, pipe, *logs, "--scheduler", address) as command,
        being_read(pipe, [worker.pid for worker in workers]) as (_, reader),
    ):
        os.kill(reader, signal.SIGKILL)
        dead, sound = json.loads(command.communicate(timeout=300)[0])["logs"].values()
    assert "ended by signal 9" in dead["error"]
    assert sound["status"] == "converged"
    assert [worker.poll() for worker in workers] == [None, None]


def test_a_lost_scheduler_gets_one_message(cluster, tmp_path):
    address, scheduler, *workers = cluster
    model, _ = write_fleet(tmp_path, 0)
    os.mkfifo(pipe := tmp_path / "pipe.csv")
    with (
        start(model, pipe, "--scheduler", address) as command,
        being_read(pipe, [worker.pid for worker in workers]),
    ):
        scheduler.kill()
        _, err = command.communicate(timeout=300)
    assert command.returncode == 2
    assert err == f"irl_ros: --scheduler {address}: the cluster was lost\n"


@pytest.mark.parametrize("form", ["tcp://127.0.0.1:{}", "nonsense://127.0.0.1:{}", "127.0.0.1:x{}"])
def test_an_address_with_no_scheduler_gets_one_message(tmp_path, capsys, monkeypatch, form):
    monkeypatch.setattr(cluster_module, "_PATIENCE", 0.5)
    model, logs = write_fleet(tmp_path, 1, seconds=1)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = form.format(unheard.getsockname()[1])
        assert main(["fit", model, *logs, "--each", "--scheduler", address]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert "no Dask scheduler was reached" in err
