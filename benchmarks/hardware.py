"""Errors on the logs of real robots, found through IRL_ROS_DATA."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from support import runs

from benchmarks.output import print_table
from irl_ros import load_model


def rows(data: Path, folder: Path) -> Iterator[tuple[str, ...]]:
    unguarded = runs.variant(folder, "pendubot", optimal_when="t > 6")
    jobs = (
        ("Q", "pendubot", runs.PENDUBOT_Q),
        ("Q, saturated samples left in", unguarded, runs.PENDUBOT_Q),
        ("a, b, h, g1, g2", "pendubot_dynamics", runs.PENDUBOT_PARAMETERS),
    )
    for log in runs.PENDUBOT_LOGS:
        for job, model, truth in jobs:
            for method in ("paper", "default"):
                estimate = runs.learn_log(load_model(model), data / log, method=method)
                errors = [abs(estimate.estimates[name] / truth[name] - 1) for name in truth]
                result = f"{100 * max(errors):.2g}% (median {100 * np.median(errors):.2g}%)"
                yield Path(log).stem, job, method, result, estimate.status
    for log, span in runs.PENDULUM_SPANS.items():
        estimate = runs.learn_pendulum(data, log)
        result = "I = {I:.3f}, mgl = {mgl:.2f}".format(**estimate.theta)
        yield Path(log).stem, f"first {span:g} s", "default", result, estimate.status
    for robot, log in (("emps", "log.csv"), ("qube", "log.csv"), ("turtlebot3", "bag")):
        estimate = runs.learn_log(load_model(data / robot / "model.yaml"), data / robot / log)
        parts = (
            f"{n} = {value:.4g} ± {estimate.std[n]:.2g}" for n, value in estimate.theta.items()
        )
        yield robot, "dynamics", "default", ", ".join(parts), estimate.status


def main() -> None:
    if not os.environ.get("IRL_ROS_DATA"):
        print("Skipped: IRL_ROS_DATA does not name the folder with the logs.")
        return
    with tempfile.TemporaryDirectory() as folder:
        header = ("log", "job", "method", "largest error, or result", "status")
        print_table(header, rows(Path(os.environ["IRL_ROS_DATA"]), Path(folder)))


if __name__ == "__main__":
    main()
