"""What the benchmarks of running nodes share. They drive the nodes with the tests' own helpers."""

import contextlib
import os
import signal
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from support.ros import Graph, ObserverProcess, Process

from irl_ros.nodes.observer.inbox import LOST, OVER_RATE
from irl_ros.nodes.observer.settings import Pace


@contextlib.contextmanager
def graph() -> Iterator[Graph]:
    """A private domain, whose processes end with the block."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory() as folder, Graph(folder) as opened:
        yield opened


def observer(on: Graph, **parameters: object) -> ObserverProcess:
    """Start an observer with its diagnostics at their usual rate, not the tests' faster one."""
    return on.observer(diagnostics_rate=Pace().diagnostics_rate, **parameters)


def run_for(on: Graph, seconds: float) -> None:
    """Let the nodes run, and keep their diagnostics up to date."""
    end = time.monotonic() + seconds
    on.wait_until(lambda: time.monotonic() >= end, patience=seconds + 1)


def cpu_shares(on: Graph, processes: Sequence[Process], seconds: float) -> list[float]:
    """Return the share of one core that each process takes over the next seconds."""
    start, before = time.monotonic(), [_cpu_seconds(process) for process in processes]
    run_for(on, seconds)
    elapsed = time.monotonic() - start
    return [(_cpu_seconds(p) - used) / elapsed for p, used in zip(processes, before, strict=True)]


def _cpu_seconds(process: Process) -> float:
    fields = Path(f"/proc/{process.popen.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def memory(process: Process) -> float:
    """Return the resident memory in MiB."""
    pages = int(Path(f"/proc/{process.popen.pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def lost(node: ObserverProcess) -> int:
    """Return how many samples were published but did not reach the estimator."""
    reasons = (LOST, OVER_RATE, "overloaded", "missing signal", "queue full")
    return sum(node.estimate.dropped.get(reason, 0) for reason in reasons)


def p99(node: ObserverProcess) -> float:
    """Return the 99th percentile of the timer callback's latest durations, in ms."""
    return float(node.value("timing", "callback p99 ms"))
