"""`irl_ros fit`: the observer's own online core, run over tables and bags."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from irl_ros.cli.report import Trace, write_history, write_report
from irl_ros.cli.terminal import describe
from irl_ros.cli.tracing import Tracing
from irl_ros.cli.tuning import read_tuning
from irl_ros.errors import IrlError
from irl_ros.learning.estimate import Estimate
from irl_ros.learning.observer import Observer
from irl_ros.model import Model, NeedsDescription, load_model
from irl_ros.signals.logs import existing_log, feed, robot_description
from irl_ros.signals.options import LogOptions
from irl_ros.signals.sink import Sink

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def run(arguments: Namespace) -> int:
    """Fit, print the result, and write the files that were asked for."""
    _check_outputs(arguments)
    job = _Job(arguments)
    trace = Trace(job.model) if arguments.report or arguments.history else None
    estimate = job.learn(trace, keep_samples=bool(arguments.report))
    try:
        if arguments.json:
            print(json.dumps({**estimate.to_json(), "warnings": job.warnings}, allow_nan=False))
        else:
            print(describe(job.model, estimate))
    finally:  # a closed pipe does not cost the files
        if trace and arguments.history:
            write_history(arguments.history, trace)
        if trace and arguments.report:
            write_report(
                arguments.report, job.model, estimate, trace, job.observer, sources=job.logs
            )
    return 0


class _Job:
    """A model, its logs and the observer that learns from them."""

    def __init__(self, arguments: Namespace) -> None:
        self.warnings: list[str] = []
        self.logs = [existing_log(path) for path in arguments.logs]
        namespace = arguments.namespace
        self._tuning = read_tuning(arguments.params_file, arguments.param, namespace, self._warn)
        self._options = LogOptions(namespace, self._tuning.use_sim_time, arguments.time_unit)
        self._history = [existing_log(self._tuning.history)] if self._tuning.history else []
        if len({log.resolve() for log in self.logs}) < len(self.logs):
            self._warn("a log is given twice, so the std comes out smaller than it should")
        self.model = _load_model(arguments.model, [*self.logs, *self._history], self._options)
        self.observer = Observer(self.model, self._tuning.learning)

    def learn(self, trace: Trace | None, keep_samples: bool) -> Estimate:
        """Feed the history and then each log, with `t` counting from the start of each."""
        observer = self.observer
        for log in self._history:
            self._feed(log, observer)
            observer.interrupt("end of history", restart_t=True)
            observer.begin()
        tracing = Tracing(observer, trace, keep_samples) if trace else None
        for count, log in enumerate(self.logs):
            if count:
                observer.interrupt("next log", restart_t=True)
            self._feed(log, tracing or observer)
            if trace and tracing:
                tracing.catch_up()
                trace.restart_time()
        estimate = observer.flush()
        if trace:
            trace.record(estimate)
        return estimate

    def _feed(self, log: Path, sink: Sink) -> None:
        hidden = not sys.stderr.isatty()
        with tqdm(desc=log.name, total=1000, bar_format=_BAR, leave=False, disable=hidden) as bar:

            def progress(share: float) -> None:
                bar.update(min(int(1000 * share), 1000) - bar.n)

            feed(self.model, log, sink, self._tuning.alignment, self._warn, self._options, progress)

    def _warn(self, text: str) -> None:
        self.warnings.append(text)
        tqdm.write(f"irl_ros: warning: {text}", file=sys.stderr)


def _load_model(source: str, logs: Sequence[Path], options: LogOptions) -> Model:
    """Load a model, with the URDF from the first bag that holds it, if it names a topic."""
    try:
        return load_model(source)
    except NeedsDescription as wanted:
        topic = wanted.topic
    for log in logs:
        if (description := robot_description(log, topic, options)) is not None:
            return load_model(source, description)
    raise IrlError(
        f"{source}: its URDF comes from the topic '{topic}', which no log holds. Record that topic "
        "too, or give 'urdf' the path of a file"
    )


def _check_outputs(arguments: Namespace) -> None:
    """Refuse, before any work is done, a file that cannot be written or that must not be."""
    others = [arguments.model, *arguments.logs, *arguments.params_file]
    for name in filter(None, (arguments.report, arguments.history)):
        path = os.path.realpath(name)
        if path in map(os.path.realpath, others):
            raise IrlError(f"{name}: this file is used for something else; choose another name")
        if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path)):
            cause = "it is a folder" if os.path.isdir(path) else "its folder does not exist"
            raise IrlError(f"{name}: cannot be written: {cause}")
        others.append(name)
    if arguments.history and _holds_other_data(arguments.history):
        raise IrlError(
            f"{arguments.history}: --history would overwrite this file, which it did not write. To "
            f"learn from it first, use -p history:={arguments.history}"
        )


def _holds_other_data(path: str) -> bool:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        start = file.read(100).replace(b"observer.", b"")
    return bool(start) and not start.startswith(b"time,status,")
