"""`fit --each` with two jobs against one: the whole command, by the clock on the wall."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from support.fleets import write_fleet

from benchmarks.output import from_command_line, print_table

FLEETS, ROUNDS = (32, 128), 3  # The command's own start is not shared, and tells in a small fleet.


def timed(model: Path, logs: Sequence[Path]) -> list[object]:
    seconds, outputs = {1: [], 2: []}, set()
    command = [sys.executable, "-m", "irl_ros", "fit", model, *logs, "--each", "--json"]
    for jobs in [*seconds] * ROUNDS:
        start = time.perf_counter()
        outputs.add(subprocess.check_output([*command, "--jobs", str(jobs)]))
        seconds[jobs].append(time.perf_counter() - start)
    one, two = map(statistics.median, seconds.values())
    return [len(logs), f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}", len(outputs) == 1]


def main(duration: float = 300.0) -> None:
    """`duration` is the length of each log."""
    with tempfile.TemporaryDirectory() as folder:
        model, logs = write_fleet(Path(folder), max(FLEETS), worn=[2], seconds=duration)
        print_table(
            ["logs", "s, one job", "s, two jobs", "times as fast", "same output"],
            (timed(model, logs[:count]) for count in FLEETS),
        )


if __name__ == "__main__":
    from_command_line(main)
