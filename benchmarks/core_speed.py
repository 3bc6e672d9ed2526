"""Time a tick of the default core, against a plain reading of the paper on the same samples."""

import statistics
import time

import numpy as np
from support import runs

from benchmarks.output import from_command_line, print_table
from benchmarks.plain_paper import PlainPaper
from irl_ros import Observer
from irl_ros.simulation import load_plant

REPEATS = 5


def main(duration: float = 40.0) -> None:
    plant = load_plant("oscillator")
    times, values = (part.tolist() for part in runs.simulate(plant, duration))
    truth = np.array([plant.truth[name] for name in plant.model.unknowns])

    def plain() -> np.ndarray:
        paper = PlainPaper()
        for sample in values:
            paper.step(*sample)
        return np.concatenate([paper.theta, paper.weights])

    def default() -> np.ndarray:
        observer = Observer(plant.model)
        for stamp, sample in zip(times, values, strict=True):
            observer.add(stamp, sample)
            estimate = observer.estimate
        return np.array(list(estimate.estimates.values()))

    ticks: dict[str, list[float]] = {"plain": [], "default": []}
    errors = {}
    for _ in range(REPEATS):
        for run in (plain, default):
            start = time.process_time()
            errors[run.__name__] = np.abs(run() - truth).max()
            ticks[run.__name__].append((time.process_time() - start) / len(times))
    tick = {name: statistics.median(seconds) for name, seconds in ticks.items()}
    print_table(
        ("core", "µs a tick", "times faster", "largest error"),
        (
            (name, f"{1e6 * mean:.0f}", f"{tick['plain'] / mean:.1f}", f"{errors[name]:.1g}")
            for name, mean in tick.items()
        ),
    )


if __name__ == "__main__":
    from_command_line(main)
