"""How many observers of the paper's problem at 200 Hz two cores hold."""

import os
from collections.abc import Iterator

from benchmarks import live
from benchmarks.output import from_command_line, print_table
from irl_ros.learning.settings import Settings

SIZES = (1, 4, 8, 12, 14, 16, 20, 24)
# One simulator stands in for all robots, whose own computers would do the publishing.
SHARED = [
    word
    for name in ("joint_states", "control", "query_control")
    for word in ("-r", f"{name}:=/{name}")
]


def fleets(duration: float) -> Iterator[tuple[object, ...]]:
    """Add observers until one loses a sample, falls behind, or has its p99 over Ts."""
    with live.graph() as graph:
        graph.simulator()
        observers = []
        for size in SIZES:
            while len(observers) < size:
                name = f"robot{len(observers)}"
                observers.append(live.observer(graph, namespace=name, arguments=SHARED))
                observers[-1].wait_for(lambda estimate: estimate.used > 0)
            before = [observer.estimate.time for observer in observers]
            cpu = sum(live.cpu_shares(graph, observers, duration))
            progress = min(o.estimate.time - t for o, t in zip(observers, before, strict=True))
            lost, worst = sum(map(live.lost, observers)), max(map(live.p99, observers))
            holds = not lost and worst < 1e3 * Settings().Ts and progress > duration - 1.5
            memory = round(sum(map(live.memory, observers)))
            yield size, f"{cpu:.2f}", memory, worst, lost, "yes" if holds else "no"
            if not holds:
                return


def main(duration: float = 12.0) -> None:
    """Measure each size for `duration` seconds, with every process on the same two cores."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:2])
    try:
        header = ("observers", "cores used", "memory, MiB", "worst p99, ms", "lost", "holds")
        print_table(header, fleets(duration))
    finally:
        os.sched_setaffinity(0, cores)


if __name__ == "__main__":
    from_command_line(main)
