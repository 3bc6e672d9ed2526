"""Install as a user would, into new environments outside the checkout. It needs PyPI."""

import json
import os
import platform
import shutil
import subprocess
import sys
from importlib.metadata import Distribution
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement

from irl_ros.optional import LIBRARIES
from irl_ros.simulation import SimulationSettings, Simulator, load_plant

ROOT = Path(__file__).resolve().parents[2]
# What would let the new environments see this one's libraries, or its ROS.
LEAKS = ("PYTHONPATH", "LD_LIBRARY_PATH", "AMENT_PREFIX_PATH", "_ROS_WHEELS_BOOTSTRAP_COMPLETE")
CLEAN = dict.fromkeys((*LEAKS, "ROS_DISTRO", "PYTHONDONTWRITEBYTECODE"), "")

pytestmark = pytest.mark.skipif(
    not (ROOT / ".git").exists() or "COLCON" in os.environ,
    reason="installing from PyPI is tested by `make test` in a git clone",
)


def run(*command, cwd, status=0):
    done = subprocess.run(command, cwd=cwd, env=os.environ | CLEAN, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done


class Environment:
    """A new virtual environment with one requirement installed."""

    def __init__(self, folder, requirement):
        self.folder, self.command = folder, folder / "bin/irl_ros"
        run(sys.executable, "-m", "venv", "--without-pip", folder, cwd=folder)
        pins = ("--constraint", ROOT / "requirements/python.txt")
        pip = (sys.executable, "-m", "pip", "--python", folder)
        run(*pip, "install", "--no-compile", *pins, requirement, cwd=folder)

    def irl_ros(self, *arguments, status=0):
        return run(self.command, *arguments, cwd=self.folder, status=status)


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A git repository of the working tree as it stands."""
    folder = tmp_path_factory.mktemp("repository")
    listed = run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.stdout.splitlines():
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    author = ("-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false")
    for arguments in (("init",), ("add", "."), (*author, "commit", "--message", "Test")):
        run("git", *arguments, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def from_git(repository, tmp_path_factory):
    return Environment(tmp_path_factory.mktemp("from_git"), f"git+{repository.as_uri()}")


@pytest.fixture(scope="module")
def from_wheel(repository, tmp_path_factory):
    """With the ROS extra."""
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        pytest.skip("Jazzy's wheels are for Linux on x86_64")
    wheels = tmp_path_factory.mktemp("wheels")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", repository, cwd=wheels)
    (wheel,) = wheels.iterdir()
    return Environment(tmp_path_factory.mktemp("from_wheel"), f"{wheel}[ros]")


@pytest.fixture(scope="module")
def plant():
    return load_plant("oscillator")


@pytest.mark.parametrize("way", ["from_git", pytest.param("from_wheel", marks=pytest.mark.long)])
def test_check_and_fit_run_on_a_shipped_model(way, plant, request):
    installed = request.getfixturevalue(way)
    assert "f1" in installed.irl_ros("check", "oscillator").stdout
    samples = np.column_stack(Simulator(plant, SimulationSettings()).run(6))
    header = ",".join(["t", *plant.model.signals.names])
    np.savetxt(installed.folder / "log.csv", samples, delimiter=",", header=header)
    done = installed.irl_ros("fit", "oscillator", "log.csv", "--json", "--report", "report.html")
    assert json.loads(done.stdout)["estimates"] == pytest.approx(plant.truth, abs=0.01)
    assert "<svg" in (installed.folder / "report.html").read_text(encoding="utf-8")


def test_every_shipped_model_and_ros_file_is_installed(from_git):
    (models,) = from_git.folder.glob("lib/*/site-packages/irl_ros/models")
    assert {path.name for path in models.iterdir()} == set(os.listdir(ROOT / "irl_ros/models"))
    share = from_git.folder / "share"
    assert (share / "ament_index/resource_index/packages/irl_ros").exists()
    for name in ("launch/demo.launch.py", "config/observer.yaml", "examples/gazebo/arm.urdf"):
        assert (share / "irl_ros" / name).exists()


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (("check", "two_link_arm"), "pin"),
        (("fit", "oscillator", "run.mcap"), "rosbags"),
        (("observer",), "'ros-jazzy-rclpy[fastrtps]'"),
        (("plant_simulator",), "'ros-jazzy-rclpy[fastrtps]'"),
        (("demo",), "'ros-jazzy-rclpy[fastrtps]'"),
    ],
)
def test_a_missing_library_gets_the_command_that_installs_it(from_git, arguments, advice):
    (from_git.folder / "run.mcap").write_bytes(b"\x89MCAP0\r\n")
    message = from_git.irl_ros(*arguments, status=2).stderr
    assert f"{from_git.folder}/bin/python -m pip install {advice}" in message
    assert len(message.splitlines()) == 1


def test_that_command_names_what_the_extras_name(from_git):
    (metadata,) = from_git.folder.glob("lib/*/site-packages/irl_ros-*.dist-info")
    requirements = [Requirement(line) for line in Distribution.at(metadata).requires]
    extras = {"rosbags": "bags", "pinocchio": "urdf", "rclpy": "ros", "distributed": "fleet"}
    extras |= {"pyarrow": "parquet", "h5py": "matlab", "openpyxl": "excel", "pyulog": "ulog"}
    for library, extra in extras.items():
        named = {r.name for r in requirements if r.marker and r.marker.evaluate({"extra": extra})}
        assert named == {Requirement(advised).name for advised in LIBRARIES[library][1]}


@pytest.mark.long
def test_with_the_ros_extra_the_observer_learns_live_without_the_service_type(
    from_wheel, plant, tmp_path
):
    pytest.importorskip("rclpy")
    from support.ros import Graph, ObserverView, within

    with Graph(tmp_path) as graph:
        options = {"environment": CLEAN, "cwd": tmp_path}
        observer = graph.start([from_wheel.command, "observer"], **options)
        graph.start([from_wheel.command, "plant_simulator"], **options)
        ObserverView(graph).wait_for(within(plant.truth, 0.01))
        assert "irl_ros_interfaces/srv/QueryControl is not built" in observer.output
