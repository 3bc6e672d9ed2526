"""Import a library that only some jobs need."""

import importlib
import os
import shlex
import sys
from types import ModuleType

from irl_ros.errors import IrlError

_ROS_WHEELS = (
    "ros-jazzy-rclpy[fastrtps]",
    "ros-jazzy-std-msgs",
    "ros-jazzy-std-srvs",
    "ros-jazzy-sensor-msgs",
    "ros-jazzy-diagnostic-msgs",
    "ros-jazzy-geometry-msgs",
    "ros-jazzy-nav-msgs",
    "ros-jazzy-trajectory-msgs",
)

# By import name: the job that needs the library, and what pip calls it. These are setup.py's
# extras. The advice names the libraries and not the extras, as irl_ros itself is not on PyPI.
LIBRARIES = {
    "rosbags": ("reading a bag", ("rosbags", "mcap")),
    "mcap": ("reading an MCAP bag", ("mcap",)),
    "pinocchio": ("a URDF model", ("pin",)),
    "pyarrow": ("reading Parquet", ("pyarrow",)),
    "h5py": ("reading a MATLAB file of v7.3", ("h5py",)),
    "openpyxl": ("reading an Excel workbook", ("openpyxl",)),
    "pyulog": ("reading a ULog", ("pyulog",)),
    "distributed": ("--scheduler", ("distributed",)),
    "rclpy": ("running a node without a sourced ROS 2", _ROS_WHEELS),
}


def require(module: str) -> ModuleType:
    """Import `module`, a key of `LIBRARIES` or a submodule, or say how to install it."""
    library = module.partition(".")[0]
    job, distributions = LIBRARIES[library]
    try:
        return importlib.import_module(module)
    except ImportError as error:
        absent = isinstance(error, ModuleNotFoundError) and error.name == library
        state = "is not installed" if absent else f"does not load ({error})"
        command = shlex.join([sys.executable, "-m", "pip", "install", *distributions])
        if library == "pinocchio" and (distro := os.environ.get("ROS_DISTRO")):
            # pip's would replace the NumPy that the system's other libraries were built for.
            command += f" (with ROS 2 from apt, rather: sudo apt install ros-{distro}-pinocchio)"
        raise IrlError(
            f"{job} needs {library}, which {state}. Install it with: {command}"
        ) from error
