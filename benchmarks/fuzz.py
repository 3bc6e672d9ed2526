"""Spoilt files through each reader, under a cap on memory and time. No traceback may come."""

import resource
import signal
import tempfile
import time
import traceback
from collections.abc import Callable
from itertools import count
from pathlib import Path

from support.fuzz import READERS

from benchmarks.output import from_command_line, print_table

MEMORY = 2 << 30  # bytes of address space
PATIENCE = 10  # s of CPU for one file


class TooSlow(BaseException):
    """No reader's `except Exception` hides it."""


def _too_slow(*_: object) -> None:
    raise TooSlow


def run(name: str, case: Callable[[int], bool], duration: float, first: int = 0) -> tuple:
    """Try seeds for so much CPU time, and print the first traceback of each kind."""
    end, read, slowest, failures = time.process_time() + duration, 0, 0.0, {}
    for seed in count(first):
        if (start := time.process_time()) > end:
            break
        signal.setitimer(signal.ITIMER_PROF, PATIENCE)
        try:
            read += case(seed)
        except (Exception, TooSlow) as error:
            frames = [
                f for f in traceback.extract_tb(error.__traceback__) if "/irl_ros/" in f.filename
            ]
            place = f"{frames[-1].filename}:{frames[-1].lineno}" if frames else "the fuzzer"
            if failures.setdefault((place, type(error)), seed) == seed:
                print(f"{name}, seed {seed}: {place}: {error!r:.200}", flush=True)
        signal.setitimer(signal.ITIMER_PROF, 0)
        slowest = max(slowest, time.process_time() - start)
    return name, seed - first, read, len(failures), f"{slowest:.2f}"


def main(duration: float = 150.0) -> None:
    """Share the time among the readers."""
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    signal.signal(signal.SIGPROF, _too_slow)
    rows = []
    for name, prepare in READERS.items():
        with tempfile.TemporaryDirectory() as folder:
            rows.append(run(name, prepare(Path(folder)), duration / len(READERS)))
    print_table(("reader", "files", "still read", "kinds of traceback", "slowest, CPU s"), rows)


if __name__ == "__main__":
    from_command_line(main)
