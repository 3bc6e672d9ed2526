"""20 minutes live on the paper's problem at 1% noise, with queries and checkpoints."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import live
from benchmarks.output import from_command_line, print_table
from irl_ros.simulation import load_plant

READINGS = 10


def readings(duration: float, model: str, noise: float) -> Iterator[tuple[object, ...]]:
    """Yield a row at even intervals. The first of them is the warm-up."""
    truth = load_plant(model).truth
    with live.graph() as graph:
        observer = live.observer(graph, model=model, checkpoint=Path(graph.folder, "state.npz"))
        graph.simulator(model=model, noise=noise)
        observer.wait_for(lambda estimate: estimate.used > 0)
        warm = None
        for _ in range(READINGS):
            live.run_for(graph, duration / READINGS)
            estimate, memory = observer.estimate, live.memory(observer)
            warm = warm or memory
            error = np.max([abs(estimate.estimates[name] - truth[name]) for name in truth])
            yield (
                round(estimate.time),
                f"{memory:.1f} ({memory / warm - 1:+.1%})",
                f"{error:.4f}",
                estimate.status,
                len(estimate.changes),
                live.lost(observer),
            )


def main(duration: float = 1200.0, model: str = "oscillator", noise: float = 0.01) -> None:
    """Print the readings as they are taken."""
    header = ("time, s", "memory, MiB", "largest error", "status", "changes", "samples lost")
    print_table(header, readings(duration, model, noise))


if __name__ == "__main__":
    from_command_line(main)
