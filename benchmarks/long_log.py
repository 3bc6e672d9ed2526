"""Time and peak memory of `irl_ros fit` on a log, and on one ten times as long."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from support.bags import Messages

from benchmarks.output import from_command_line, print_table
from irl_ros.arrays import Array
from irl_ros.simulation import SimulationSettings, Simulator, load_plant

# Runs in a process of its own. Start-up is left out of the time, as it would flatter the ratio.
# The peak is read from /proc, as getrusage counts the parent's too.
FIT = """
import pathlib, re, sys, time
from irl_ros.cli import fit, main
from irl_ros.model import load_model
load_model("oscillator")
start = time.process_time()
main.main(["fit", "oscillator", sys.argv[1], "--json"])
print(time.process_time() - start)
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""
HEADER = "t,x1,x2,u,command"


def table(path: Path, times: Array, values: Array) -> None:
    np.savetxt(path, np.column_stack([times, values]), delimiter=",", header=HEADER)


def sparse_table(path: Path, times: Array, values: Array) -> None:
    with path.open("w") as file:
        print(HEADER, file=file)
        for t, (x1, x2, u, command) in zip(times, values, strict=True):
            print(f"{t},{x1},{x2},{u},\n{t + 0.001},,,,{command}", file=file)


def bag(storage: str) -> Callable[[Path, Array, Array], object]:
    make = Messages(ros1=storage == "ros1")
    return lambda path, times, values: make.write(path, make.oscillator(times, values), storage)


FORMS = {
    "table": table,
    "sparse table": sparse_table,
    "MCAP": bag("mcap"),
    "SQLite": bag("sqlite3"),
    "ROS 1": bag("ros1"),
}


def measure(form: str, times: Array, values: Array) -> tuple[float, float]:
    """Return the CPU time in s and the peak memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        FORMS[form](log := Path(folder, "log"), times, values)
        output = subprocess.check_output([sys.executable, "-c", FIT, log], text=True)
    result, seconds, kilobytes = output.splitlines()
    if (used := json.loads(result)["samples"]["used"]) < 0.99 * len(times):
        raise RuntimeError(f"{form}: only {used} of {len(times)} samples were used")
    return float(seconds), int(kilobytes) / 1024


def compare(form: str, times: Array, values: Array) -> list[str]:
    tenth = len(times) // 10
    short, long = measure(form, times[:tenth], values[:tenth]), measure(form, times, values)
    return [
        form,
        *(f"{short[0]:.1f}", f"{long[0]:.1f}", f"{long[0] / short[0]:.1f}"),
        *(f"{short[1]:.0f}", f"{long[1]:.0f}", f"{long[1] / short[1]:.2f}"),
    ]


def main(duration: float = 100.0) -> None:
    """`duration` is that of the shorter log, at 200 Hz with 1% noise."""
    simulator = Simulator(load_plant("oscillator"), SimulationSettings(noise=0.01))
    times, values = simulator.run(10 * duration)
    lengths = (f"{duration:g} s", f"{10 * duration:g} s")
    print_table(
        [
            "log",
            *(f"CPU s, {n}" for n in lengths),
            "ratio",
            *(f"MB, {n}" for n in lengths),
            "ratio",
        ],
        (compare(form, times, values) for form in FORMS),
    )


if __name__ == "__main__":
    from_command_line(main)
