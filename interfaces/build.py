"""Build the service type with CMake and install it: ``python interfaces/build.py [PREFIX]``.

An ament_python package generates no types, so setup.py and the Makefile both call this. It builds
against the sourced ROS 2, or else the ROS wheels of the Python that runs it. PREFIX defaults to
that Python's environment. With ``--check`` it only looks for the tools.
"""

import argparse
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path


def missing_tools() -> list[str]:
    """Return the Debian packages of the build tools that are absent."""
    present = {
        "cmake": shutil.which("cmake"),
        "make": shutil.which("make"),
        "gcc": shutil.which(os.environ.get("CC", "cc").split()[0]),
        "g++": shutil.which(os.environ.get("CXX", "c++").split()[0]),
        "python3-dev": Path(sysconfig.get_path("include"), "Python.h").exists(),
    }
    return [package for package, found in present.items() if not found]


def ros_prefixes() -> list[str]:
    """Return where ROS 2 is: whatever is sourced, then this Python's own environment."""
    sourced = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    # Not sys.prefix, which colcon points at the install folder.
    own = str(Path(sys.executable).parents[1])
    return [prefix for prefix in [*sourced, own] if Path(prefix, "share/ament_index").is_dir()]


def build(prefix: Path) -> None:
    """Configure, compile and install. CMake's output is shown only if it fails."""
    prefixes = ros_prefixes()
    if not any(Path(found, "share/rosidl_default_generators").is_dir() for found in prefixes):
        sys.exit(
            "Building the service type needs ROS 2's rosidl_default_generators. Source a ROS 2, "
            f"or run in a clone: {sys.executable} -m pip install -r requirements/jazzy.txt"
        )
    environment = {**os.environ, "AMENT_PREFIX_PATH": os.pathsep.join(prefixes)}
    with tempfile.TemporaryDirectory(prefix="irl_ros_interfaces_") as folder:
        configure = [
            *("-S", str(Path(__file__).resolve().parent), "-B", folder),
            "-DBUILD_TESTING=OFF",
            f"-DCMAKE_INSTALL_PREFIX={prefix}",
            f"-DCMAKE_PREFIX_PATH={';'.join(prefixes)}",
            f"-DPython3_EXECUTABLE={sys.executable}",
        ]
        compile_ = ["--build", folder, "--parallel", str(os.cpu_count() or 1)]
        for arguments in (configure, compile_, ["--install", folder]):
            done = subprocess.run(
                ["cmake", *arguments], env=environment, capture_output=True, text=True
            )
            if done.returncode:
                sys.exit(f"{done.stdout}{done.stderr}\nCMake could not build the service type.")


def main() -> None:
    """Check the tools, then build."""
    parser = argparse.ArgumentParser(description="Build and install irl_ros_interfaces.")
    parser.add_argument("prefix", nargs="?", type=Path, default=Path(sys.prefix))
    parser.add_argument("--check", action="store_true", help="only look for the build tools")
    options = parser.parse_args()
    if missing := " ".join(missing_tools()):
        sys.exit(
            "Building the service type needs CMake, a C and C++ compiler and Python's headers.\n"
            f"On Debian or Ubuntu, install what is missing with: sudo apt install {missing}"
        )
    if not options.check:
        build(options.prefix.resolve())


if __name__ == "__main__":
    main()
