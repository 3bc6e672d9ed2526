"""How long an MPC that does not fit takes to say so. It needs IRL_ROS_DATA."""

import os
import tempfile
import time
from pathlib import Path

import yaml
from support import runs

from benchmarks.output import print_table
from irl_ros import load_model


def main() -> None:
    """The robot steers round an obstacle, which is left out of the model."""
    folder = Path(os.environ["IRL_ROS_DATA"], "obstacles", "hard")
    agent = yaml.safe_load((folder / "model.yaml").read_text("utf-8"))["agent"]
    del agent["constraints"]
    keys = {"agent": agent, "unknowns": {"q": 1, "r_w": 1}, "define": None, "constants": None}
    with tempfile.TemporaryDirectory() as name:
        model = load_model(runs.variant(Path(name), folder / "model.yaml", **keys))
    start = time.process_time()
    estimate = runs.learn_log(model, folder / "log.csv")
    print_table(("status", "CPU s"), [(estimate.status, f"{time.process_time() - start:.1f}")])


if __name__ == "__main__":
    main()
