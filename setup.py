"""Install irl_ros, by colcon or by pip. Its name, version and licence are in package.xml."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup
from setuptools.command.develop import develop
from setuptools.command.install import install

# Resolved, because `colcon build --symlink-install` runs a link to this file from elsewhere.
SOURCE = Path(__file__).resolve().parent
MANIFEST = ElementTree.parse(SOURCE / "package.xml")
ROS_MESSAGES = (
    "std-msgs std-srvs sensor-msgs diagnostic-msgs geometry-msgs nav-msgs trajectory-msgs"
)
# A sourced ROS 2 brings the plugin of launch_testing, which crashes pytest 9.
TEST_TOOLS = ["pytest>=6.2,<9", "hypothesis"]
# Each serves one job, and all are in `dev`.
SMALL_EXTRAS = {
    "parquet": ["pyarrow>=14.0.1"],  # an older one unpickles what a file holds
    "matlab": ["h5py>=3.6"],
    "excel": ["openpyxl>=3.0.9"],
    "ulog": ["pyulog>=1.1"],
    "fleet": ["distributed>=2022.1"],
}


def complete_ros_install(prefix: Path) -> None:
    """Add the service type to `prefix`, and put the `irl_ros` command on the PATH."""
    if subprocess.run([sys.executable, SOURCE / "interfaces/build.py", prefix]).returncode:
        sys.exit(1)
    command = prefix / "bin/irl_ros"
    command.parent.mkdir(exist_ok=True)
    command.unlink(missing_ok=True)
    command.symlink_to("../lib/irl_ros/irl_ros")


class Install(install):
    """What `colcon build` runs. Building a wheel runs it too, and must work with no ROS."""

    def run(self) -> None:
        super().run()
        if not self.distribution.get_command_obj("bdist_wheel", create=False):
            complete_ros_install(Path(self.install_data))


class Develop(develop):
    """What `colcon build --symlink-install` runs."""

    def run(self) -> None:
        super().run()
        if not self.uninstall:
            complete_ros_install(Path(self.script_dir).parents[1])


def shared_files(*folders: str) -> list[tuple[str, list[str]]]:
    """List the files under `folders` for share/irl_ros, where ROS looks for them."""
    files = (path for folder in folders for path in sorted((SOURCE / folder).rglob("*")))
    return [
        (f"share/irl_ros/{path.parent.relative_to(SOURCE)}", [str(path.relative_to(SOURCE))])
        for path in files
        if path.is_file() and path.suffix != ".pyc"
    ]


setup(
    name=MANIFEST.findtext("name"),
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=["irl_ros", "irl_ros.*"]),
    package_data={"irl_ros": ["models/*.*"], "irl_ros.cli.report": ["*.css"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/irl_ros"]),
        ("share/irl_ros", ["package.xml"]),
        *shared_files("launch", "config", "examples"),
    ],
    # The floors are Ubuntu 22.04's, which Humble runs on. `make test-oldest` tries them.
    install_requires=[
        "daqp>=0.7",
        "matplotlib>=3.5",
        "numpy>=1.21",
        "pyyaml>=5.4",
        "scipy>=1.8",
        "sympy>=1.9",
        "tqdm>=4.57",
    ],
    extras_require={
        "bags": ["rosbags>=0.11.9", "mcap>=1.2"],
        "urdf": ["pin>=2.7"],
        **SMALL_EXTRAS,
        "ros": [
            "ros-jazzy-rclpy[fastrtps]",
            *(f"ros-jazzy-{name}" for name in ROS_MESSAGES.split()),
        ],
        "test": TEST_TOOLS,  # colcon runs pytest only where this extra names it
        "dev": [
            *TEST_TOOLS,
            *(library for extra in SMALL_EXTRAS.values() for library in extra),
            "pytest-xdist",
            "casadi",
            "mujoco",
            "xacro",
            "pip>=22.3",  # for its --python, in the tests of installing
            "ruff",
            "mypy",
            "types-PyYAML",
            "types-tqdm",
        ],
    },
    entry_points={
        "console_scripts": [
            "irl_ros = irl_ros.cli.main:main",
            "irl_observer = irl_ros.nodes.observer:main",
            "plant_simulator = irl_ros.nodes.plant_simulator:main",
            "irl_plot = irl_ros.nodes.plot:main",
        ]
    },
    cmdclass={"install": Install, "develop": Develop},
    zip_safe=False,
)
