import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("rclpy")

DEMO = [sys.executable, "-m", "irl_ros", "demo"]


def test_learns_the_papers_problem_and_leaves_a_report(tmp_path):
    done = subprocess.run([*DEMO, "--timeout", "90"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("error in θ") > 3
    for part in ("Dynamics", "Cost", "Value"):
        block = done.stdout.partition(f"\n{part}\n")[2].partition("\n\n")[0]
        assert "learned " in block
        assert "true " in block
    page = (tmp_path / "out/demo.html").read_text(encoding="utf-8")
    assert "Error in θ" in page
    assert "Error in W" in page


def test_fails_if_it_has_not_converged_in_time(tmp_path):
    done = subprocess.run([*DEMO, "--timeout", "0"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr == "irl_ros: the demo did not converge to the true values\n"


def test_a_signal_ends_its_nodes_too(tmp_path):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*DEMO, "--timeout", "90"], cwd=tmp_path, **pipes) as demo:
        assert any("error in" in line for line in demo.stdout)
        stats = (path.read_text() for path in Path(f"/proc/{demo.pid}/task").glob("*/children"))
        nodes = " ".join(stats).split()
        demo.send_signal(signal.SIGTERM)
        assert "Traceback" not in demo.communicate()[1]
    assert demo.returncode == 130
    assert len(nodes) == 2
    assert not any(Path("/proc", pid).exists() for pid in nodes)
