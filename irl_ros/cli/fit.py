"""`irl_ros fit`: the observer's own online core, run over tables and bags."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from irl_ros.cli import forecasts, progress, validation
from irl_ros.cli.models import model_for
from irl_ros.cli.report import Trace, write_history, write_report
from irl_ros.cli.terminal import describe, exported
from irl_ros.cli.tracing import Tracing
from irl_ros.cli.tuning import read_tuning
from irl_ros.errors import IrlError
from irl_ros.export import check_target, export
from irl_ros.export.mended import check_new, mend
from irl_ros.learning.comparison import Comparer, Comparison
from irl_ros.learning.comparison.forecast import MOST_SAMPLES, Forecast, Recording, forecast
from irl_ros.learning.estimate import Estimate, residuals_to_json
from irl_ros.learning.run.observer import Observer
from irl_ros.signals.logs import existing_log, feed
from irl_ros.signals.options import LogOptions
from irl_ros.signals.sink import Sink


def run(arguments: Namespace) -> int:
    """Fit, print the result, and write the files that were asked for."""
    _check_outputs(arguments)
    job = _Job(arguments)
    job.check_outputs(arguments)
    trace = Trace(job.model) if arguments.report or arguments.history else None
    estimate = job.learn(trace, keep_samples=bool(arguments.report))
    unseen = job.validate()
    misses = validation.residuals(job.model, unseen) if unseen else None
    if misses:
        estimate = validation.judged(estimate, job.observer.belief.evidence, misses)
    ahead = job.forecast(estimate)
    if trace:
        trace.record(estimate)
    failure = job.export(arguments.export, estimate) or job.mend(arguments.mend)
    try:
        if arguments.json:
            checked = {"validation": residuals_to_json(misses)} if misses else {}
            checked |= {"forecast": forecasts.to_json(ahead)} if ahead else {}
            result = {**estimate.to_json(), **checked, "warnings": job.warnings}
            print(json.dumps(result, allow_nan=False))
        else:
            print(describe(job.model, estimate, validation=misses, forecast=ahead))
            for name in job.exported:
                print(exported(name, job.model))
            if job.mended:
                print(f"Wrote {arguments.mend}, with the cure for {job.mended}. Fit that next.")
    finally:  # a closed pipe does not cost the files
        if trace and arguments.history:
            write_history(arguments.history, trace)
        if trace and arguments.report:
            write_report(
                *(arguments.report, job.model, estimate, trace, job.observer),
                sources=job.logs,
                validation=unseen,
                forecast=ahead,
            )
    if failure:
        raise failure
    return 0


class _Job:
    """A model, its logs and the observer that learns from them."""

    def __init__(self, arguments: Namespace) -> None:
        self.warnings: list[str] = []
        self.logs = [existing_log(path) for path in arguments.logs]
        self.exported: list[str] = []
        self.mended = ""  # the cause whose cure was written
        self._unseen = [existing_log(path) for path in arguments.validate]
        namespace = arguments.namespace
        self._tuning = read_tuning(arguments.params_file, arguments.param, namespace, self._warn)
        self._options = LogOptions(
            namespace, self._tuning.use_sim_time, arguments.time_unit, rate=arguments.rate
        )
        self._history = [existing_log(self._tuning.history)] if self._tuning.history else []
        if len({log.resolve() for log in self.logs}) < len(self.logs):
            self._warn("a log is given twice, so the std comes out smaller than it should")
        learned = {log.resolve() for log in [*self.logs, *self._history]}
        for log in self._unseen:
            if log.resolve() in learned:
                self._warn(f"{log} is learned from too, so validating on it proves little")
        self._inputs = [*self.logs, *self._history, *self._unseen, *arguments.params_file]
        self.model = model_for(arguments, [*self.logs, *self._history], self._options, self._warn)
        for warning in self.model.arm.warnings if self.model.arm else ():
            self._warn(warning)
        self.observer = Observer(self.model, self._tuning.learning)
        self._ahead: float | None = arguments.ahead
        self._fitted, self._tried = (
            Recording(self.model, self.observer.settings) for _ in range(2)
        )

    def check_outputs(self, arguments: Namespace) -> None:
        """Refuse what only the model shows to be wrong, still before any work is done."""
        for name in arguments.export:
            check_target(name, self.model, self._inputs)
        urdf = self.model.arm.path if self.model.arm else None
        for name in filter(None, (arguments.report, arguments.history)):
            if urdf and os.path.realpath(name) == os.path.realpath(urdf):
                raise IrlError(f"{name}: this file is the model's URDF; choose another name")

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
            self._feed(log, tracing or observer, self._fitted)
            if trace and tracing:
                tracing.catch_up()
                trace.restart_time()
        with progress.shown("last searches") as advance:
            advance(1.0)
            return observer.flush()

    def validate(self) -> Comparison | None:
        """Predict the logs that are not learned from, if there are any."""
        if not self._unseen:
            return None
        comparer = Comparer(self.model, self.observer.settings, self.observer.belief)
        for log in self._unseen:
            self._feed(log, comparer, self._tried)
            comparer.interrupt("next log", restart_t=True)
        comparison = comparer.result()
        if not (comparison.dynamics or comparison.cost):
            self._warn(
                f"nothing was validated: no unbroken {comparison.window:.2g} s could be predicted"
            )
        return comparison

    def forecast(self, estimate: Estimate) -> Forecast | None:
        """Run the learned model ahead, if that was asked for."""
        if self._ahead is None:
            return None
        belief, since = self.observer.belief, max((c.time for c in estimate.changes), default=0.0)
        fitted = list(self._fitted.logs(belief, since))
        tried = list(self._tried.logs(belief)) if self._unseen else fitted
        found = forecast(self.model, belief, self._ahead, fitted, tried)
        if max(self._fitted.count, self._tried.count) > MOST_SAMPLES:
            self._warn(f"the forecast is made from the first {MOST_SAMPLES} samples only")
        for warning in forecasts.warnings(self.model, found):
            self._warn(warning)
        return found

    def export(self, names: Sequence[str], estimate: Estimate) -> IrlError | None:
        """Write the exports. A failure is returned, so that it does not cost the result."""
        try:
            for name in names:
                for warning in export(name, self.model, estimate, self._inputs):
                    self._warn(warning)
                self.exported.append(name)
        except IrlError as error:
            return error
        return None

    def mend(self, name: str | None) -> IrlError | None:
        """Write the model with the first finding's cure, if that was asked for."""
        if not name:
            return None
        evidence = self.observer.belief.evidence
        first = next(iter(evidence.causes if evidence else ()), None)
        if not (first and first.cure):
            why = "the first finding has no cure in YAML" if first else "there is no finding"
            self._warn(f"{name} was not written: {why}")
            return None
        try:
            mend(name, self.model, first)
        except IrlError as error:
            return error
        self.mended = first.cause
        return None

    def _feed(self, log: Path, sink: Sink, recording: Recording | None = None) -> None:
        if recording and self._ahead is not None:
            if recording.count:
                recording.interrupt("next log", restart_t=True)
            sink = forecasts.Both(sink, recording)
        with progress.shown(log.name) as advance:
            feed(self.model, log, sink, self._tuning.alignment, self._warn, self._options, advance)

    def _warn(self, text: str) -> None:
        self.warnings.append(text)
        tqdm.write(f"irl_ros: warning: {text}", file=sys.stderr)


def _check_outputs(arguments: Namespace) -> None:
    """Refuse, before any work is done, a file that cannot be written or that must not be."""
    others = [arguments.model, *arguments.logs, *arguments.validate, *arguments.params_file]
    if arguments.mend:
        check_new(arguments.mend)
    outputs = arguments.report, arguments.history, arguments.mend, *arguments.export
    for name in filter(None, outputs):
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
