"""Time and peak memory of `irl_ros fit` on a log, and on one ten times as long."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from support import arms, controllers, faults, plans, runs
from support.bags import Messages
from support.model_files import write_yaml

from benchmarks.fit_cost import Cost, fit_cost, write_table
from benchmarks.output import from_command_line, print_table
from irl_ros.arrays import Array
from irl_ros.simulation import SimulationSettings, load_plant

NAMES = ("x1", "x2", "u", "command")
Job = Callable[[Path, float], list[Path]]  # writes a model and so many seconds of logs


def sparse_table(path: Path, times: Array, values: Array) -> None:
    with path.open("w") as file:
        print("t", *NAMES, sep=",", file=file)
        for t, (x1, x2, u, command) in zip(times, values, strict=True):
            print(f"{t},{x1},{x2},{u},\n{t + 0.001},,,,{command}", file=file)


def bag(storage: str) -> Callable[[Path, Array, Array], object]:
    make = Messages(ros1=storage == "ros1")
    return lambda path, times, values: make.write(path, make.oscillator(times, values), storage)


def stored_as(write: Callable[[Path, Array, Array], object]) -> Job:
    def job(folder: Path, seconds: float) -> list[Path]:
        write(folder / "log", *runs.simulate("oscillator", seconds, noise=0.01))
        return [Path("oscillator"), folder / "log"]

    return job


def simulated(model: Callable[[Path], Path], noise: float = 0.01) -> Job:
    def job(folder: Path, seconds: float) -> list[Path]:
        plant = load_plant(path := model(folder))
        samples = runs.simulate(plant, seconds, noise=noise)
        return [path, write_table(folder / "log.csv", plant.model.signals.names, *samples)]

    return job


def controlled(make: Callable[[float], controllers.Case]) -> Job:
    def job(folder: Path, seconds: float) -> list[Path]:
        case = make(seconds).noisy(0.001, ["p", "w"])
        values = np.column_stack(list(case.signals.values()))
        log = write_table(folder / "log.csv", list(case.signals), case.times, values)
        return [write_yaml(folder / "model.yaml", case.keys), log]

    return job


def planned(folder: Path, seconds: float) -> list[Path]:
    """The same few swing-ups again and again, each time with other noise."""
    keys, logs, tables = plans.PENDULUM | {"agent": {"type": "plan"}}, [], plans.swing_ups()
    for index in range(round(seconds / np.ptp(tables[0][:, 0]))):
        table = plans.noisy(tables, 0.001, index)[index % len(tables)]
        path = folder / f"{index}.csv"
        logs.append(write_table(path, ("p", "w", "u"), table[:, 0], table[:, 1:4]))
    return [write_yaml(folder / "model.yaml", keys), *logs]


def faulty(folder: Path, seconds: float) -> list[Path]:
    return list(faults.arm(seconds=seconds, delays=(0.04,) * 3).noisy(0.01).write(folder))


JOBS: dict[str, Job] = {
    "table": simulated(lambda _: Path("oscillator")),
    "sparse table": stored_as(sparse_table),
    "MCAP": stored_as(bag("mcap")),
    "SQLite": stored_as(bag("sqlite3")),
    "ROS 1": stored_as(bag("ros1")),
    "`lqr`": controlled(lambda seconds: controllers.pendulum_lqr(0.02, 2, seconds=seconds)),
    "`mpc`": controlled(lambda seconds: controllers.pendulum_mpc(seconds=seconds)),
    "`plan`": planned,
    "a whole 7-joint arm": simulated(arms.whole_seven, noise=0.001),
    "an arm with a fault": faulty,
}


def measure(job: Job, seconds: float) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        model, *logs = job(Path(folder), seconds)
        cost = fit_cost(model, *logs)
    used, written = cost.result["samples"]["used"], round(seconds / SimulationSettings().step)
    if model == Path("oscillator") and used < 0.99 * written:
        raise RuntimeError(f"only {used} of {written} samples were used")
    if cost.result["time"] < 0.99 * seconds:
        raise RuntimeError(f"only {cost.result['time']} of {seconds} s were read")
    return cost


def rows(duration: float) -> Iterator[list[str]]:
    for name, job in JOBS.items():
        short, long = measure(job, duration), measure(job, 10 * duration)
        yield [
            name,
            *(f"{value:.1f}" for value in (short[0], long[0], long[0] / short[0])),
            *(f"{short[1]:.0f}", f"{long[1]:.0f}", f"{long[1] / short[1]:.2f}"),
            long.result["status"],
        ]


def main(duration: float = 40.0) -> None:
    """`duration` is that of the shorter log."""
    lengths = (f"{duration:g} s", f"{10 * duration:g} s")
    seconds, memory = ([f"{what}, {n}" for n in lengths] for what in ("CPU s", "MB"))
    print_table(["log", *seconds, "ratio", *memory, "ratio", "status"], rows(duration))


if __name__ == "__main__":
    from_command_line(main)
