"""The Gazebo example on a computer that has no ROS: `make demo-gazebo`."""

import os
import shutil
import sys
from pathlib import Path

import install

HERE = Path(__file__).absolute().parent


def commands(gazebo_python: str) -> list[list[str]]:
    """Return the commands of the demonstrator and of Gazebo, both on one core.

    Whatever else takes that core then delays both alike, so the commands do not come later.
    """
    pinned = ["taskset", "--cpu-list", str(max(os.sched_getaffinity(0)))]
    python = [*(pinned if shutil.which("taskset") else []), sys.executable]
    return [
        [*python, str(HERE.parent / "demonstrator.py")],
        [*python, str(HERE / "bridge.py"), gazebo_python],
    ]


def main() -> int:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads
    from irl_ros import IrlError
    from irl_ros.cli.demo import Demo, run

    model, programs = str(HERE.parent / "model.yaml"), commands(install.provide())
    demo = Demo(model, "Gazebo, a demonstrator", programs, use_sim_time=True, shortest=20.0)
    demo = demo._replace(tolerance=0.05, least=0.0, faint=["payload_iyy"])
    try:
        return run(demo, Path("out/gazebo.html"), timeout=300.0)
    except IrlError as error:
        sys.exit(f"irl_ros: {error}")
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
