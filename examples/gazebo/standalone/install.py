"""Print the path of a Python that has Gazebo, after installing conda-forge's if there is none."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

PREFIX = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "irl_ros", "gazebo")
MISSING = (
    "Gazebo's Python bindings were not found: install micromamba, mamba or conda, or from Gazebo's "
    "own apt repository gz-harmonic and python3-gz-sim8"
)


def find() -> str | None:
    """Return the first Python that can load Gazebo. GAZEBO_PYTHON names the only one to try."""
    beside = [Path(gz).with_name("python3") for gz in [shutil.which("gz")] if gz]
    named = os.environ.get("GAZEBO_PYTHON")
    usual = [*beside, Path("/usr/bin/python3"), PREFIX / "bin/python3"]
    for python in filter(None, map(shutil.which, [named] if named else usual)):
        trial = [python, "-B", "-c", "import world; world.bindings()"]
        if not subprocess.run(trial, cwd=Path(__file__).parent, capture_output=True).returncode:
            return python
    return None


def provide() -> str:
    """Return such a Python, or exit with one line that says what to install."""
    if python := find():
        return python
    if named := os.environ.get("GAZEBO_PYTHON"):
        sys.exit(f"GAZEBO_PYTHON is {named}, which cannot import gz.sim8")
    # A shell's `conda` or `micromamba` is often a function, with the program in a variable.
    names = ["micromamba", "mamba", "conda", *map(os.environ.get, ("MAMBA_EXE", "CONDA_EXE"))]
    tool = next(filter(None, map(shutil.which, filter(None, names))), None) or sys.exit(MISSING)
    print(f"Installing Gazebo Harmonic in {PREFIX}. It takes 3 GB.", file=sys.stderr, flush=True)
    shutil.rmtree(PREFIX, ignore_errors=True)  # what an interrupted attempt left
    create = [tool, "create", "--yes", "--quiet", "--prefix", PREFIX, "--override-channels"]
    packages = ["--channel", "conda-forge", "gz-sim8=8.10", "python=3.11"]
    if subprocess.run([*create, *packages], stdout=sys.stderr).returncode:
        shutil.rmtree(PREFIX, ignore_errors=True)
    return find() or sys.exit(f"{Path(tool).name} could not install gz-sim8 from conda-forge")


if __name__ == "__main__":
    print(provide())
