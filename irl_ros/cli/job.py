"""One fit: a model, its logs, and the steps that the flags ask for."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from irl_ros.cli import forecasts, progress, validation
from irl_ros.cli.models import model_for
from irl_ros.cli.outputs import spare_urdf
from irl_ros.cli.report import Trace
from irl_ros.cli.tracing import Tracing
from irl_ros.cli.tuning import read_tuning
from irl_ros.errors import IrlError
from irl_ros.export import check_target, export
from irl_ros.export.mended import mend
from irl_ros.learning.comparison import Comparer, Comparison
from irl_ros.learning.comparison.forecast import MOST_SAMPLES, Forecast, Recording, forecast
from irl_ros.learning.estimate import Estimate, Residuals, residuals_to_json
from irl_ros.learning.run.observer import Observer
from irl_ros.signals.logs import existing_log, feed
from irl_ros.signals.options import LogOptions
from irl_ros.signals.sink import Sink


class Outcome(NamedTuple):
    """What a fit found."""

    estimate: Estimate
    unseen: Comparison | None  # the logs under --validate, as predicted
    misses: Residuals | None  # likewise
    forecast: Forecast | None


class Job:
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
        self.observer = Observer(self.model, self._tuning.learning, recording=True)
        self._ahead: float | None = arguments.ahead
        self._fitted, self._tried = (
            Recording(self.model, self.observer.settings) for _ in range(2)
        )

    def check_outputs(self, arguments: Namespace) -> None:
        """Refuse what only the model shows to be wrong, still before any work is done."""
        for name in arguments.export:
            check_target(name, self.model, self._inputs)
        spare_urdf(arguments, self.model.arm.path if self.model.arm else None)

    def run(self, trace: Trace | None = None, keep_samples: bool = False) -> Outcome:
        """Learn, and then validate and forecast if that was asked for."""
        estimate = self._learn(trace, keep_samples)
        unseen = self._validate()
        misses = validation.residuals(self.model, unseen) if unseen else None
        if misses:
            estimate = validation.judged(estimate, self.observer.belief.evidence, misses)
        return Outcome(estimate, unseen, misses, self._forecast(estimate))

    def to_json(self, outcome: Outcome) -> dict[str, Any]:
        """Return the result as strict JSON data, with the warnings so far."""
        checked = {"validation": residuals_to_json(outcome.misses)} if outcome.misses else {}
        checked |= {"forecast": forecasts.to_json(outcome.forecast)} if outcome.forecast else {}
        return {**outcome.estimate.to_json(), **checked, "warnings": self.warnings}

    def _learn(self, trace: Trace | None, keep_samples: bool) -> Estimate:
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

    def _validate(self) -> Comparison | None:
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

    def _forecast(self, estimate: Estimate) -> Forecast | None:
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
        progress.warn(text)
