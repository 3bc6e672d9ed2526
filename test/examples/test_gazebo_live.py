"""The example against Gazebo's own physics, free-running, with each node in its own process."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("xacro")
pytest.importorskip("pinocchio")
pytest.importorskip("rclpy")

from support.gazebo_systems import EXAMPLE, demo
from support.ros import Graph

from irl_ros.learning.estimate import USABLE
from irl_ros.simulation import load_plant

TRUTH = dict(load_plant(EXAMPLE / "model.yaml").truth)
del TRUTH["payload_iyy"]  # This motion hardly shows it.


def has_its_own(pid, namespace):
    return os.readlink(f"/proc/{pid}/ns/{namespace}") != os.readlink(f"/proc/self/ns/{namespace}")


def control_world(python, pid, request):
    """Ask Gazebo's own service, as its window's buttons do, from inside Gazebo's network."""
    prefix = Path(python).resolve().parents[1]
    tool = next(prefix.glob("libexec/gz/transport*/gz-transport-service"))
    spaces = [f"--{kind}" for kind in ("user", "net") if has_its_own(pid, kind)]
    command = ["nsenter", "--target", str(pid), "--preserve-credentials", *spaces] if spaces else []
    command += [tool, "-s", "/world/empty/control"]
    command += ["--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean"]
    environment = os.environ | {"GZ_IP": "127.0.0.1", "GZ_PARTITION": f"irl_ros_{pid}"}
    command += ["--timeout", "30000", "--req", request]
    assert "true" in subprocess.check_output(command, env=environment, text=True)


def settled(observer, condition):
    """Wait for an estimate. On a busy computer commands come late, and may leave it undecided."""
    return observer.wait_for(lambda e: condition(e) and "More motion will tell" not in e.advice)


def assert_right(estimate):
    assert (estimate.status in USABLE, estimate.changes) == (True, ()), estimate.advice
    assert {name: estimate.estimates[name] for name in TRUTH} == pytest.approx(TRUTH, rel=0.05)
    assert "at a position limit" not in estimate.dropped


def test_the_example_is_learned_and_outlasts_a_pause_and_a_reset(gazebo_python, tmp_path):
    with Graph(tmp_path) as graph:
        observer = graph.observer(model=str(EXAMPLE / "model.yaml"), use_sim_time=True)
        _, bridge = map(graph.start, demo.commands(gazebo_python))
        for seconds in (5, 10, 15, 20):  # in stages, as a busy computer slows Gazebo down
            learned = settled(observer, lambda estimate, s=seconds: estimate.time >= s)
        assert_right(learned)
        print({name: round(learned.estimates[name] / true - 1, 4) for name, true in TRUTH.items()})
        pid = int(re.search(r"process (\d+)", bridge.output)[1])
        assert has_its_own(pid, "net") != ("cannot be kept from listening" in bridge.output)

        control_world(gazebo_python, pid, "pause: true")
        graph.wait_until(lambda: observer.value("signals", "clock") == "paused", "the pause")
        assert_right(paused := observer.estimate)
        control_world(gazebo_python, pid, "pause: false")
        assert_right(settled(observer, lambda estimate: estimate.time > paused.time + 1))
        assert not observer.sections["estimate"].warn

        control_world(gazebo_python, pid, "reset: {all: true}")
        graph.wait_until(lambda: observer.sections["estimate"].warn, "a warning")
        assert_right(stale := observer.estimate)
        assert float(observer.value("estimate", "age")) >= 5
        assert re.search(r"the estimate is \d+ s old", observer.sections["signals"].message)
        assert bridge.signal(signal.SIGINT) == 0
        graph.start(demo.commands(gazebo_python)[1])  # Its time starts again, as after a reset.
        assert_right(settled(observer, lambda estimate: estimate.used > stale.used + 400))
        assert not observer.sections["estimate"].warn


@pytest.mark.long
def test_the_example_is_recognised_with_no_model_file(gazebo_python, tmp_path):
    with Graph(tmp_path) as graph:
        observer = graph.observer(model="auto")
        for command in demo.commands(gazebo_python):
            graph.start(command)
        for seconds in (5, 10, 15, 20):
            learned = observer.wait_for(lambda estimate, s=seconds: estimate.time >= s)
        assert learned.status in USABLE, learned.advice
        friction = {name: true for name, true in TRUTH.items() if "viscous" in name}
        assert {name: learned.theta[name] for name in friction} == pytest.approx(friction, rel=0.05)


def test_the_demo_says_in_one_line_what_to_install(tmp_path):
    bare = {"PATH": str(tmp_path), "HOME": str(tmp_path)}
    command = [sys.executable, EXAMPLE / "standalone/install.py"]
    done = subprocess.run(command, env=bare, capture_output=True, text=True)
    if done.stdout.startswith("/usr/bin/"):
        pytest.skip("Gazebo is installed for the whole system")
    assert done.returncode == 1
    assert re.fullmatch(r".*install micromamba, mamba or conda.*\n", done.stderr)
