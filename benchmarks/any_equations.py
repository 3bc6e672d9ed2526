"""Prediction error on real robots, beside SciPy, and its std on simulated ones.

It needs IRL_ROS_DATA.
"""

import os
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import yaml
from scipy.optimize import least_squares
from support import hidden, random_problems, runs

from benchmarks.output import print_table
from irl_ros import load_model
from irl_ros.arrays import Array
from irl_ros.learning.comparison.forecast import Recording, forecast
from irl_ros.learning.run.observer import Observer
from irl_ros.model import Model
from irl_ros.signals.logs import feed

_STARTS, _OFF, _SEEDS = 10, 3.0, 20
_ROWS = {"heater": 900, "crazyflie": 200, "dart": 200}  # in each of SciPy's runs
_SUBSTEPS = 2  # with one, the car's runs blow up
_AS_GOOD = 1.05  # times the best miss of any start


def misses(model: Model, table: Array, length: int, theta: Array) -> Array:
    """Return the misses of runs of so many rows, by Euler steps, as SciPy's users write it."""
    values = np.column_stack([table[name] for name in model.signals.names])
    read = model.signals.states(table["t"], values)
    known, hidden = model.signals.actions(table["t"], values, read), list(model.sensors.hidden)
    index = np.arange(len(read) // length * length).reshape(-1, length).T
    x, h, found = read[index[0], : len(model.states)], np.median(np.diff(table["t"])), []
    # The heater starts at its sensor's temperature, and a rotor or a servo at its command.
    x[:, hidden] = x[:, -1:] if model.states[0] == "Th" else known.applied[index[0]]
    for now in index:
        at = known.applied[now], known.context[now], theta
        found.append(model.sensors(x, *at)[0] - read[now][:, model.sensors.columns])
        for _ in range(_SUBSTEPS):
            x = x + h / _SUBSTEPS * model.dynamics.rates(x, *at)[0]
    scaled = np.array(found) / read[:, model.sensors.columns].std(axis=0)
    return np.nan_to_num(scaled, nan=1e3).clip(-1e3, 1e3).ravel()


def forecasts(observer: Observer, fitted: Path, other: Path, ahead: float) -> dict[str, Array]:
    """Return the rms, the baseline and the coverage of each output on another log."""
    logs = []
    for path in (fitted, other):
        feed(
            observer.model,
            path,
            recording := Recording(observer.model, observer.settings),
            warn=str,
        )
        logs.append(list(recording.logs(observer.belief)))
    found = forecast(observer.model, observer.belief, ahead, *logs)
    return {name: np.array(signal[:3]) for name, signal in found.signals.items()}


def learned(model: Path, log: Path) -> Observer:
    observer = Observer(load_model(model))
    feed(observer.model, log, observer, warn=str)
    observer.flush()
    return observer


def real(data: Path, folder: Path) -> Iterator[tuple[object, ...]]:
    for name, length in _ROWS.items():
        path, log, check = (data / name / n for n in ("model.yaml", "fit.csv", "check.csv"))
        start = time.process_time()
        observer = learned(path, log)
        ours, model = time.process_time() - start, observer.model
        guess = np.array([model.guesses[unknown] for unknown in model.unknowns])
        table = np.genfromtxt(log, delimiter=",", names=True)
        start = time.process_time()
        least_squares(partial(misses, model, table, length), guess, x_scale="jac")
        theirs = time.process_time() - start
        output, (miss, *_) = forecasts(observer, log, check, np.inf).popitem()
        rng, stated = np.random.default_rng(0), yaml.safe_load(path.read_text("utf-8"))["unknowns"]
        reached = []
        for _ in range(_STARTS):
            off = {n: float(v * _OFF ** rng.uniform(-1, 1)) for n, v in stated.items()}
            fitted = learned(runs.variant(folder, path, unknowns=off), log)
            reached.append(forecasts(fitted, log, check, np.inf)[output][0])
        good = sum(each < _AS_GOOD * min(reached) for each in reached)
        status = observer.estimate.status
        yield (
            name,
            status,
            f"{output} {miss:.3f}",
            f"{good} of {_STARTS}",
            f"{ours:.1f}",
            f"{theirs:.1f}",
        )


def simulated(folder: Path) -> Iterator[tuple[object, ...]]:
    (folder / "other").mkdir()
    for name, system in hidden.SYSTEMS.items():
        errors, covered = [], []
        for seed in range(_SEEDS):
            noise = (0.01, 0.05)[seed % 2]
            model, log = system.log(seed, noise).write(folder)
            other = system.log(seed + _SEEDS, noise).write(folder / "other")[1]
            observer = learned(model, log)
            errors += list(random_problems.errors(observer.estimate, system.truth))
            ahead = forecasts(observer, log, other, 50 * system.step)
            covered += [each[2] for each in ahead.values()]
        yield name, f"{np.mean(np.array(errors) < 3):.0%}", f"{np.mean(covered):.0%}"


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        header = "log", "status", "free run's miss", "good starts", "CPU s", "SciPy's"
        print_table(header, real(Path(os.environ["IRL_ROS_DATA"]), Path(name)))
        print()
        print_table(("system", "within 3 std", "covered"), simulated(Path(name)))


if __name__ == "__main__":
    main()
