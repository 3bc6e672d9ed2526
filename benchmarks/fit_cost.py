"""What one run of `irl_ros fit` costs, in a process of its own."""

import json
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from irl_ros.arrays import Array

# Start-up is left out of the time, as it would flatter a ratio: the imports, and reading the model.
# The peak is read from /proc, as getrusage counts the parent's too.
_FIT = """
import pathlib, re, sys, time
from irl_ros import load_model
from irl_ros.cli import fit, main
load_model(sys.argv[1])
start = time.process_time()
load_model(sys.argv[1])
loaded = time.process_time()
main.main(["fit", *sys.argv[1:], "--json"])
print(time.process_time() - loaded - (loaded - start))
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""


class Cost(NamedTuple):
    seconds: float  # of CPU
    megabytes: float  # at the peak
    result: dict[str, Any]


def fit_cost(model: str | Path, *logs: Path, source: Path | None = None) -> Cost:
    """`source` is a folder with another version of the package."""
    command = [sys.executable, "-c", _FIT, str(model), *map(str, logs)]
    output = subprocess.check_output(command, text=True, cwd=source, stderr=subprocess.DEVNULL)
    result, seconds, kilobytes = output.splitlines()
    return Cost(float(seconds), int(kilobytes) / 1024, json.loads(result))


def write_table(path: Path, names: Sequence[str], times: Array, values: Array) -> Path:
    table, header = np.column_stack([times, values]), ",".join(["t", *names])
    np.savetxt(path, table, "%.12g", ",", header=header, comments="")
    return path
