"""Unknown goals over many seeds: their number, their errors, and those of the weights."""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from support import walkers

from benchmarks.output import print_table

CASES: dict[str, tuple[Callable[..., Any], int]] = {
    "LQR, commands logged": (walkers.walker, 20),
    "LQR, positions alone": (partial(walkers.walker, seen=True), 20),
    "MPC, commands logged": (walkers.unicycle, 4),
    "MPC, poses alone": (partial(walkers.unicycle, seen=True), 4),
}


def rows(folder: Path) -> Iterator[tuple[object, ...]]:
    for name, (make, seeds) in CASES.items():
        exact, weights, goals, events, seconds = 0, 0.0, 0.0, 0, 0.0
        for seed in range(10, 10 + seeds):
            (log, _, places), start = make(seed), time.process_time()
            estimate = log.learn(folder)
            seconds += (time.process_time() - start) / seeds
            weights = max(
                weights, *(abs(estimate.weights[n] / v - 1) for n, v in log.truth.items())
            )
            events += bool(estimate.changes or estimate.surprises)
            if len(estimate.goals) == len(places):
                found = [list(goal.values.values()) for goal in estimate.goals]
                exact, goals = exact + 1, max(goals, np.abs(found - places).max())
        yield (
            name,
            f"{exact} of {seeds}",
            f"{goals:.3f}",
            f"{weights:.1%}",
            events,
            f"{seconds:.0f}",
        )


def main() -> None:
    header = "agent", "exactly six goals", "goal's error", "weights'", "change or surprise", "CPU s"
    with tempfile.TemporaryDirectory() as name:
        print_table(header, rows(Path(name)))


if __name__ == "__main__":
    main()
