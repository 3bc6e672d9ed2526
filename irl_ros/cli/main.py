"""The `irl_ros` command. Each job is imported only once it is asked for, NumPy included."""

import argparse
import contextlib
import importlib
import io
import math
import os
import signal
import sys
from collections.abc import Sequence

from irl_ros.errors import IrlError
from irl_ros.nodes.runtime.process import BLAS_THREADS
from irl_ros.signals.options import RATES, TICKS_PER_SECOND

# Commands that read their own arguments: the module with `main(argv)`, and the help.
_DELEGATED = {
    "demo": ("irl_ros.cli.demo", "run both nodes on a simulated plant, and show what is learned"),
    "observer": ("irl_ros.nodes.observer", "run the observer node; takes --ros-args"),
    "plant_simulator": ("irl_ros.nodes.plant_simulator", "run a simulated plant; takes --ros-args"),
}
_MODEL_HELP = "a model file, or the name of a shipped model"
_LOG_HELP = "a table, a bag's folder or a bag file"


def _seconds_ahead(text: str) -> float:
    """Read `--ahead`: seconds, or infinity for 'all'."""
    if text.lower() == "all":
        return math.inf
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < math.inf:
        raise argparse.ArgumentTypeError(f"expected seconds over 0, or 'all', not {text[:40]!r}")
    return seconds


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 if the job ran, and 2 for bad input."""
    os.environ.update(dict.fromkeys(BLAS_THREADS, "1"))  # more only slow such small solves down
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
    except IrlError as error:
        print(f"irl_ros: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("irl_ros: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
    except BrokenPipeError:
        # Python flushes once more at exit, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    return status


def _run(argv: list[str]) -> int:
    if argv and argv[0] in _DELEGATED:
        return importlib.import_module(_DELEGATED[argv[0]][0]).main(argv[1:]) or 0
    parser, fit_parser = _parsers()
    if argv[:1] == ["fit"]:
        arguments = fit_parser.parse_intermixed_args(argv[1:])
        from irl_ros.cli import fit

        return fit.run(arguments)
    arguments = parser.parse_args(argv)
    if argv[0] == "init":
        from irl_ros.cli import init

        return init.run(arguments)
    from irl_ros.cli import check

    return check.run(arguments.model)


def _parsers() -> tuple[argparse.ArgumentParser, argparse.ArgumentParser]:
    parser = argparse.ArgumentParser(
        prog="irl_ros", description="Learn a robot's dynamics and cost from watching it."
    )
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    init = commands.add_parser(
        "init",
        help="write a model file for the robot in a log, or on the live graph",
        description="Recognise an arm, a mobile base or a PID loop, and write its model file.",
    )
    _add_init_arguments(init)
    fit = commands.add_parser(
        "fit",
        help="learn from tables or bags; needs no ROS",
        description="Run the observer's online core over recordings.",
    )
    _add_fit_arguments(fit)
    check = commands.add_parser("check", help="validate a model, and show what it needs")
    check.add_argument("model", metavar="MODEL", help=_MODEL_HELP)
    for name, (_, text) in _DELEGATED.items():
        commands.add_parser(name, help=text)
    return parser, fit


def _add_init_arguments(init: argparse.ArgumentParser) -> None:
    add = init.add_argument
    add("logs", metavar="LOG", nargs="*", help=f"{_LOG_HELP}; several must be of one robot")
    add("--live", action="store_true", help="listen to the ROS graph, in place of a log")
    add("--out", metavar="FILE.yaml", help="write this new file, in place of printing")
    add("--kind", help="pid, arm, servo or base, where the robot is more than one of them")
    _add_log_arguments(init)


def _add_fit_arguments(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument
    add("model", metavar="MODEL", help=f"{_MODEL_HELP}, or 'auto' to recognise the robot")
    add("logs", metavar="LOG", nargs="+", help=_LOG_HELP)
    add("--json", action="store_true", help="print the result as JSON, and nothing else")
    add("--report", metavar="FILE.html", help="write a page with the result and its pictures")
    add("--history", metavar="FILE.csv", help="write the estimates over time")
    add(
        "--validate",
        metavar="LOG",
        action="append",
        default=[],
        help="predict a log that is not learned from; may be repeated",
    )
    add(
        "--ahead",
        metavar="SECONDS",
        type=_seconds_ahead,
        help="run the learned model so far ahead, or with 'all' over each whole log, and compare",
    )
    add(
        "--export",
        metavar="FILE",
        action="append",
        default=[],
        help="write the identified dynamics, as a .urdf, MuJoCo's .xml or a .yaml model; may be "
        "repeated",
    )
    add("--mend", metavar="FILE.yaml", help="write the model with the first finding's cure applied")
    add(
        "-p",
        "--param",
        metavar="NAME:=VALUE",
        action="append",
        default=[],
        help="set a parameter of the observer node; may be repeated",
    )
    add(
        "--params-file",
        metavar="FILE.yaml",
        action="append",
        default=[],
        help="take parameters from the observer node's file; -p overrides it",
    )
    add("--each", action="store_true", help="fit each log on its own, and name the unusual ones")
    add("--jobs", metavar="N", type=int, help="for --each: the processes on this machine")
    add(
        "--scheduler", metavar="ADDRESS", help="for --each: a Dask cluster that sees the same files"
    )
    _add_log_arguments(fit)


def _add_log_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--urdf", metavar="FILE", help="the robot's URDF, in place of its robot_description")
    add("--namespace", metavar="NAME", help="the robot's namespace among the topics")
    add("--time-unit", choices=TICKS_PER_SECOND, help="the unit of a table's time column")
    add(
        "--rate",
        metavar="HZ",
        type=_rate,
        help="rows in a second of a table, in place of its times",
    )


def _rate(text: str) -> float:
    with contextlib.suppress(ValueError):
        if RATES[0] <= float(text) <= RATES[1]:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is no number from {RATES[0]:g} to {RATES[1]:g}")
