"""Check the flags, have the logs fitted, and give the results."""

import contextlib
import json
import math
import os
import shutil
import sys
from argparse import Namespace
from collections import defaultdict
from collections.abc import Mapping, Sequence

from tqdm import tqdm

from irl_ros.cli import progress
from irl_ros.cli.fleet.cluster import on_cluster
from irl_ros.cli.fleet.one import Result
from irl_ros.cli.fleet.processes import in_processes
from irl_ros.cli.fleet.summary import Fleet
from irl_ros.cli.fleet.table import describe, printable
from irl_ros.cli.outputs import check_outputs, spare_urdf
from irl_ros.cli.report.files import write_text
from irl_ros.cli.tuning import read_tuning
from irl_ros.errors import IrlError
from irl_ros.model import NeedsDescription, load_model
from irl_ros.recognition import is_auto
from irl_ros.recognition.choice import read_urdf

MOST_JOBS = 256  # each takes three of the 1024 files that a process may usually have open
_FOR_ONE_FIT = ("history", "export", "mend", "validate")


def run(arguments: Namespace) -> int:
    """Fit each log on its own. If the run is cut short, the logs that were done are still given."""
    _check_flags(arguments)
    check_outputs(arguments)
    _check_what_all_share(arguments)
    logs = list(dict.fromkeys(arguments.logs))
    if len(logs) < len(arguments.logs):
        progress.warn("a log is given twice, and is fitted once")
    done: dict[str, Result] = {}
    try:
        _fit(arguments, logs, done)
    finally:
        if done:
            stopped = {log: {"error": f"{log}: the run was cut short before it"} for log in logs}
            _give(arguments, Fleet(stopped | done))
    if all("error" in result for result in done.values()):
        raise IrlError(f"no log could be fitted. The first: {printable(done[logs[0]]['error'])}")
    return 0


def _check_flags(arguments: Namespace) -> None:
    jobs, scheduler = arguments.jobs, arguments.scheduler
    if not arguments.each:
        flag = "--scheduler" if jobs is None else "--jobs"
        raise IrlError(f"{flag} needs --each: without it, all the logs go into one fit")
    if jobs is not None and scheduler is not None:
        raise IrlError("give --jobs for this machine or --scheduler for a cluster, but not both")
    if jobs is not None and not 1 <= jobs <= MOST_JOBS:
        raise IrlError(f"--jobs must be from 1 to {MOST_JOBS}, not {jobs}")
    if scheduler is not None and not scheduler.strip():
        raise IrlError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    for name in _FOR_ONE_FIT:
        if getattr(arguments, name):
            raise IrlError(f"--{name} is for one fit, so not for --each. Fit that log by itself")


def _check_what_all_share(arguments: Namespace) -> None:
    """Refuse a bad parameter, URDF or model once, and not for each log."""
    read_tuning(arguments.params_file, arguments.param, arguments.namespace, lambda text: None)
    if arguments.urdf:
        read_urdf(arguments.urdf)
        spare_urdf(arguments, os.path.expanduser(arguments.urdf))
    if not is_auto(arguments.model):
        with contextlib.suppress(NeedsDescription):
            arm = load_model(arguments.model).arm
            spare_urdf(arguments, arm.path if arm else None)


def _fit(arguments: Namespace, logs: Sequence[str], done: dict[str, Result]) -> None:
    if arguments.scheduler:
        results = on_cluster(arguments, logs, progress.warn)
    else:
        results = in_processes(arguments, logs, arguments.jobs or 1)
    hidden = not sys.stderr.isatty()
    with (
        contextlib.closing(results),
        tqdm(total=len(logs), unit="log", leave=False, smoothing=0, disable=hidden) as bar,
    ):
        for log, result in results:
            done[log] = result
            bar.update()


def _give(arguments: Namespace, fleet: Fleet) -> None:
    try:
        _warn(fleet.results)
        if arguments.json:
            print(json.dumps(fleet.to_json(), allow_nan=False))
        else:
            width = shutil.get_terminal_size().columns if sys.stdout.isatty() else math.inf
            print(describe(fleet, width))
    finally:  # a closed pipe does not cost the file
        if arguments.report:
            from irl_ros.cli.report.fleet import fleet_page  # Matplotlib is slow to load.

            name = os.path.splitext(os.path.basename(arguments.model))[0]
            write_text(arguments.report, fleet_page(name, fleet))


def _warn(results: Mapping[str, Result]) -> None:
    """Print each warning once, however many logs have it."""
    logs_of = defaultdict(list)
    for log, result in results.items():
        for text in dict.fromkeys(result.get("warnings", ())):
            logs_of[text.removeprefix(f"{os.path.normpath(log)}: ")].append(log)
    for text, (first, *more) in logs_of.items():
        progress.warn(printable(f"{first}{f' and {len(more)} more' if more else ''}: {text}"))
