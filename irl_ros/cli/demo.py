"""`irl_ros demo`: both nodes as processes over DDS, and what was learned beside the truth."""

import argparse
import contextlib
import importlib.util
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from irl_ros.checkpoint import Checkpoint
from irl_ros.cli.report import Trace, write_report
from irl_ros.cli.terminal import describe
from irl_ros.cli.tracing import Tracing
from irl_ros.errors import IrlError
from irl_ros.learning.estimate import USABLE, Estimate
from irl_ros.learning.run.observer import Observer
from irl_ros.nodes.children import node_command, private_domain, stop
from irl_ros.optional import require
from irl_ros.simulation import Plant, SimulationSettings, Simulator, load_plant

_QUIET = ("--log-level", "warn")
_PATIENCE = 12.0  # s beyond a demo's shortest run, before it gives up
_WATCHED = {"step": 0.05, "noise": 0.001}  # an agent with unknown goals, as a camera sees it
_TOUR = 26.0  # s of it: enough for several goals


class Demo(NamedTuple):
    """A model with a plant file, and the programs that make its signals."""

    model: str
    title: str  # of those programs
    commands: Sequence[Sequence[str]]
    use_sim_time: bool = False
    shortest: float = 8.0  # s of data, so that the report's figures show the errors settle
    tolerance: float = 0.01  # relative to a true value, or to `least` if that is larger
    least: float = 1.0
    faint: Sequence[str] = ()  # unknowns that the motion hardly shows, and that need not be true
    parameters: Mapping[str, object] = {}  # of the observer

    def succeeded(self, estimate: Estimate, truth: Mapping[str, float]) -> bool:
        """Tell whether an estimate is usable and true."""
        return estimate.status in USABLE and all(
            abs(estimate.estimates[name] - value) <= self.tolerance * max(self.least, abs(value))
            for name, value in truth.items()
            if name not in self.faint
        )


def main(argv: Sequence[str] | None = None) -> int:
    """Run the demo. The exit status is 0 if the estimate is usable and true, and 1 if not."""
    arguments = _parser().parse_args(argv)
    plant = load_plant(arguments.model)
    watched = _WATCHED if plant.model.aims and plant.model.agent else {}
    simulator = node_command("plant_simulator", {"model": arguments.model, **watched})
    demo = Demo(arguments.model, "plant_simulator", [[*simulator, *_QUIET]])
    if watched:
        demo = demo._replace(shortest=_TOUR, tolerance=0.03, parameters={"ahead": 2.0})
        if not importlib.util.find_spec("rclpy"):
            return _without_ros(demo, plant, arguments.report)
    timeout = demo.shortest + _PATIENCE if arguments.timeout is None else arguments.timeout
    return run(demo, arguments.report, timeout)


def run(demo: Demo, report: Path, timeout: float) -> int:
    """Run the observer beside a simulation, and show what it learns. Return the exit status."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # the nodes must be stopped too
    require("rclpy")
    plant = load_plant(demo.model)
    trace, learned = Trace(plant.model), Observer(plant.model)
    with tempfile.TemporaryDirectory() as folder, private_domain() as domain:
        checkpoint = Path(folder, "learned.npz")
        print(f"Running {demo.title} and irl_observer on {plant.model.name}, over DDS.", flush=True)
        with _nodes(demo, domain, checkpoint) as nodes:
            last = _watch(demo, plant, domain, nodes, trace, timeout)
        Checkpoint(checkpoint, learned).resume()
    return _shown(demo, plant, last or learned.estimate, trace, learned, report)


def _without_ros(demo: Demo, plant: Plant, report: Path) -> int:
    """Hand the simulator's samples straight to the core."""
    print(f"Simulating {plant.model.name} in this process, as rclpy is not installed.", flush=True)
    trace, observer = Trace(plant.model), Observer(plant.model)
    settings = SimulationSettings(step=_WATCHED["step"], noise=_WATCHED["noise"])
    tracing = Tracing(observer, trace, keep_samples=True)
    tracing.add_many(*Simulator(plant, settings).run(demo.shortest))
    tracing.catch_up()
    return _shown(demo, plant, observer.flush(), trace, observer, report)


def _shown(
    demo: Demo, plant: Plant, estimate: Estimate, trace: Trace, learned: Observer, report: Path
) -> int:
    print(f"\n{describe(plant.model, estimate, plant.truth)}\n", flush=True)
    with contextlib.suppress(OSError):  # writing the report then says what is wrong
        report.parent.mkdir(parents=True, exist_ok=True)
    write_report(report, plant.model, estimate, trace, learned, plant.truth)
    print(f"Report: {report}")
    if demo.succeeded(estimate, plant.truth):
        return 0
    print("irl_ros: the demo did not converge to the true values", file=sys.stderr)
    return 1


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="irl_ros demo", description=__doc__)
    add = parser.add_argument
    add("model", metavar="MODEL", nargs="?", default="oscillator", help="one with a plant file")
    add("--report", metavar="FILE.html", type=Path, default=Path("out/demo.html"))
    add("--timeout", metavar="SECONDS", type=float, help="when to give up")
    return parser


@contextlib.contextmanager
def _nodes(demo: Demo, domain: int, checkpoint: Path) -> Iterator[list[subprocess.Popen]]:
    """Run the nodes. The observer, which is never told the truth, leaves a checkpoint."""
    environment = os.environ | {"ROS_DOMAIN_ID": str(domain), "ROS_LOG_DIR": str(checkpoint.parent)}
    observer = {"model": demo.model, "checkpoint": checkpoint, "diagnostics_rate": 20}
    observer |= {"use_sim_time": demo.use_sim_time, **demo.parameters}
    with contextlib.ExitStack() as stack:
        nodes = []
        for command in (*demo.commands, [*node_command("observer", observer), *_QUIET]):
            nodes.append(subprocess.Popen(command, env=environment))
            stack.callback(stop, nodes[-1])
        yield nodes


def _watch(
    demo: Demo,
    plant: Plant,
    domain: int,
    nodes: Sequence[subprocess.Popen],
    trace: Trace,
    timeout: float,
) -> Estimate | None:
    """Show progress until the estimate is right or the time is up, and return the last one."""
    from irl_ros.nodes.monitor import Monitor, Tap  # needs rclpy

    deadline, shown, last = time.monotonic() + timeout, -1, None
    with contextlib.closing(Monitor(domain)) as monitor:
        tap = Tap(monitor, plant.model)
        while time.monotonic() < deadline:
            if any(node.poll() is not None for node in nodes):
                raise IrlError("a node of the demo ended early")
            monitor.spin_once()
            trace.keep(*tap.take())
            estimate = monitor.estimate()
            if estimate is None or not estimate.used or (last and estimate.time == last.time):
                continue
            trace.record(last := estimate)
            if int(estimate.time) > shown:
                shown = int(estimate.time)
                print(_progress(estimate, plant.truth), flush=True)
            if estimate.time >= demo.shortest and demo.succeeded(estimate, plant.truth):
                break
    return last


def _progress(estimate: Estimate, truth: Mapping[str, float]) -> str:
    errors = [
        f"error in {symbol} {np.max([abs(values[name] - truth[name]) for name in values]):7.1e}"
        for symbol, values in (("θ", estimate.theta), ("W", estimate.weights))
        if values and values.keys() <= truth.keys()
    ]
    errors += [
        "heading for " + ", ".join(f"{v:.2f}" for v in g.values.values())
        for g in estimate.goals[-1:]
    ]
    line = "   ".join([f"{estimate.time:6.1f} s", f"{estimate.status:11}", *errors])
    return line.replace("nan", "  -")
