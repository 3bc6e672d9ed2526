"""CPU time to learn PDP's three problems, and the errors on other planners' logs.

The logs are found through IRL_ROS_DATA. docs/performance.md says how the baseline was taken.
"""

import os
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import yaml

from benchmarks.output import print_table
from irl_ros import Estimate, Observer, load_model
from irl_ros.model import Model
from irl_ros.signals.logs import feed

PDP = ("plans/pendulum", "plans/arm", "plans/quadrotor")
OTHERS = ("controllers/crocoddyl_arm", "plans/acrobot", "plans/pendubot")
TARGET = 1e-3  # relative, of every unknown
BASELINE = 61.0  # s of CPU, after which PDP's own code was still 17 to 18% off on its pendulum
REPEATS = 5


def problem(folder: Path) -> tuple[Model, list[Path], dict[str, float]]:
    truth = yaml.safe_load((folder / "truth.yaml").read_text())
    return load_model(folder / "model.yaml"), sorted(folder.glob("*.csv")), truth


def learned(model: Model, logs: list[Path]) -> Iterator[tuple[float, Estimate]]:
    """Yield the CPU time so far and the estimate, after each log has been read and learned."""
    start, observer = time.process_time(), Observer(model)
    for log in logs:
        feed(model, log, observer)
        observer.interrupt("next log", restart_t=True)
        estimate = observer.flush()
        yield time.process_time() - start, estimate


def error(estimate: Estimate, truth: Mapping[str, float]) -> float:
    return max(abs(estimate.estimates[name] / value - 1) for name, value in truth.items())


def speed(folder: Path) -> tuple[object, ...]:
    """The first run also compiles the model's slopes, which is start-up, and is shown apart."""
    model, logs, truth = problem(folder)
    first, *runs = (list(learned(model, logs)) for _ in range(1 + REPEATS))
    seconds = np.median([[spent for spent, _ in run] for run in runs], axis=0)
    good = [e.status == "converged" and error(e, truth) <= TARGET for _, e in first]
    if not good[-1]:
        return folder.name, "not reached", "", "", "", f"{error(first[-1][1], truth):.0e}"
    needed = good.index(True)
    return (
        folder.name,
        f"{1e3 * seconds[needed]:.0f} ({needed + 1} of {len(logs)} logs)",
        f"{1e3 * seconds[-1]:.0f}",
        f"{1e3 * first[-1][0]:.0f}",
        f"{BASELINE / seconds[-1]:.0f}" if folder.name == "pendulum" else "",
        f"{error(first[-1][1], truth):.0e}",
    )


def accuracy(folder: Path) -> tuple[object, ...]:
    model, logs, truth = problem(folder)
    *_, (_, estimate) = learned(model, logs)
    misses = {name: abs(estimate.estimates[name] - value) for name, value in truth.items()}
    stds = max(miss / estimate.std[name] for name, miss in misses.items())
    largest = max(misses.values()) / max(truth.values())
    return folder.name, f"{100 * largest:.2g}%", f"{stds:.1f}", estimate.status


def main() -> None:
    if not os.environ.get("IRL_ROS_DATA"):
        print("Skipped: IRL_ROS_DATA does not name the folder with the logs.")
        return
    data = Path(os.environ["IRL_ROS_DATA"])
    times = ("ms to 0.1%", "ms for all logs", "the same, first run", "times sooner")
    print_table(("problem", *times, "largest error"), (speed(data / name) for name in PDP))
    print()
    header = ("log", "largest error, of the largest weight", "in std", "status")
    print_table(header, (accuracy(data / name) for name in OTHERS))


if __name__ == "__main__":
    main()
