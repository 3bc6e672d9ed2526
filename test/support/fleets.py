"""Fleets of one driven joint, made without the package's simulator."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path
from subprocess import PIPE

import numpy as np
from scipy.linalg import expm
from support.model_files import write_yaml

NOMINAL = {"J": 0.3, "friction": 0.4, "spring": 2.0, "offset": 0.0}
KEYS = {
    "states": ["p", "w"],
    "inputs": ["u"],
    "unknowns": list(NOMINAL),
    "dynamics": ["dot(p) = w", "J*dot(w) + friction*w + spring*p + offset = u"],
}
_STEP = 0.01


def write_log(path, values, rng, seconds=15.0, noise=0.003):
    inertia, friction, spring, offset = values
    law = np.zeros((3, 3))
    law[0, 1], law[1] = 1.0, np.array([-spring, -friction, 1.0]) / inertia
    step, times = expm(law * _STEP)[:2], np.arange(0, seconds, _STEP)
    torques = np.sin(times[:, None] * [1.1, 2.9, 6.7] + rng.uniform(0, 6, 3)).sum(axis=1)
    states = np.zeros((len(times), 2))
    for k, torque in enumerate(torques[:-1]):
        states[k + 1] = step @ [*states[k], torque - offset]
    states += noise * states.std(axis=0) * rng.standard_normal(states.shape)
    np.savetxt(path, np.c_[times, states, torques], "%.9g", ",", header="t,p,w,u", comments="")
    return str(path)


def write_fleet(folder, count, worn=(), spread=0.03, seed=0, **options):
    """Return the model's path and the logs'. The robots in `worn` have twice the friction."""
    rng, logs = np.random.default_rng(seed), []
    for robot in range(count):
        values = np.array([*NOMINAL.values()]) * (1 + spread * rng.standard_normal(len(NOMINAL)))
        values[1] *= 2 if robot in worn else 1
        logs.append(write_log(folder / f"robot{robot + 1}.csv", values, rng, **options))
    return str(write_yaml(folder / "joint.yaml", KEYS)), logs


def start(*arguments, **options):
    """Start `fit --each --json` as a process."""
    command = [sys.executable, "-m", "irl_ros", "fit", *map(str, arguments), "--each", "--json"]
    return subprocess.Popen(command, stdout=PIPE, stderr=PIPE, text=True, **options)


@contextlib.contextmanager
def being_read(pipe, parents):
    """Wait until a child of one of these processes has a named pipe open. Give both their ids."""
    descriptor, deadline = os.open(pipe, os.O_RDWR), time.monotonic() + 120
    try:
        while not (found := _reader(pipe, parents)):
            assert time.monotonic() < deadline, "the log was never opened"
            time.sleep(0.02)
        yield found
    finally:
        os.close(descriptor)


def _reader(pipe, parents):
    for parent in parents:
        with contextlib.suppress(OSError):  # Threads and files come and go.
            lists = Path(f"/proc/{parent}/task").glob("*/children")
            for child in " ".join(each.read_text() for each in lists).split():
                if any(os.path.samefile(f, pipe) for f in Path(f"/proc/{child}/fd").iterdir()):
                    return parent, int(child)
    return None
