"""CPU time to learn from the same samples on other clocks."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from support import rescaled, runs

from benchmarks.output import print_table

CLOCKS = (1.0, 1e-3, 1e2, 1e5)
REPEATS = 3


def seconds(folder: Path, kind: str, clock: float) -> float:
    samples = rescaled.prepared(folder, kind, rescaled.Scales(clock))
    start = time.process_time()
    runs.learn(*samples)
    return time.process_time() - start


def rows(folder: Path) -> Iterator[list[str]]:
    for kind in rescaled.KINDS:
        least = (min(seconds(folder, kind, c) for _ in range(REPEATS)) for c in CLOCKS)
        yield [kind, *(f"{each:.2f}" for each in least)]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        print_table(("CPU s", *(f"time × {clock:g}" for clock in CLOCKS)), rows(Path(name)))


if __name__ == "__main__":
    main()
