"""When to hold an examination, and what its findings do to the estimator and to the status."""

import dataclasses
import json
from collections.abc import Mapping

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.diagnosis import auto_delay, examination
from irl_ros.learning.diagnosis.evidence import Evidence
from irl_ros.learning.diagnosis.examination import Outcome
from irl_ros.learning.estimate import USABLE, Finding, Sensitivity
from irl_ros.learning.methods.default import DefaultEstimator
from irl_ros.learning.methods.interface import Belief
from irl_ros.learning.preprocessing.recent import Recent
from irl_ros.learning.preprocessing.samples import Batch
from irl_ros.learning.selection import sensitivity
from irl_ros.learning.selection.causes import fragile, input_delay, unphysical
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.settings import Settings
from irl_ros.learning.status import advice
from irl_ros.learning.stored import stored
from irl_ros.model.interface import Model

_FIRST, _PERIOD = 3.0, 8.0  # s of motion before the first look, and at most between two
_GROWTH = (2.0, 1.1)  # of the motion, from one search to the next: as it goes on, and at its end
_WORSE = 2.0  # times the misfit at the last search, which calls for another at once
_USELESS = 2 / 3  # of an equation: a term that moves by so much was off by a factor of three


class Watch:
    """Keeps the latest motion. Quick looks come every few seconds, and searches more rarely."""

    def __init__(self, model: Model, settings: Settings, estimator: DefaultEstimator) -> None:
        self._model, self._settings, self._estimator = model, settings, estimator
        self._recent = Recent[Batch]()
        self._outcomes = dict.fromkeys(("signals", "dynamics", "cost", "model"), Outcome())
        self._sensitivity: Sensitivity = {}
        self._untimed = None in model.delays.values()  # an `auto` delay is yet to be found
        self._looked = self._searched = self._measured = 0.0  # s of motion
        self._misfits: Mapping[str, float] = {}  # at the last search
        self._signs: list[bool] | None = None  # which of θ were negative then
        self._last = estimator.belief(thorough=False)

    def __call__(self, batch: Batch | None, last: bool, thorough: bool) -> Belief:
        """Take the batch that was just learned from, and return the belief with its findings."""
        belief, before, recent = self._estimator.belief(thorough), self._last, self._recent
        self._last = belief
        if batch is not None and len(batch.time):
            if 2 * (belief.resting - before.resting) < len(batch.time):
                recent.add(batch, float(np.ptp(batch.time)) * (1 + 1 / len(batch.time)))
            else:
                recent.skip()
        if last:
            recent.skip()
        changed = belief.changes and belief.changes[-1:] != before.changes[-1:]
        if changed or belief.upset > before.upset:
            self._start_over(self._settings.change_time)
        elif belief.upset < before.upset:
            self._start_over(0.0)
        wait = min(max(self._looked, _FIRST), _PERIOD)
        if recent.total > (self._searched * _GROWTH[True] if thorough else self._looked + wait):
            self._look(thorough)
        return self._amended(self._last)

    def snapshot(self) -> dict[str, Array]:
        """Return the findings and the sensitivity, as the bytes of their JSON."""
        state = [list(self._outcomes.values()), self._sensitivity, self._untimed]
        return {"diagnosis": np.frombuffer(json.dumps(state).encode(), dtype=np.uint8)}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Take up a snapshot, once the estimator has. It stands until the next look."""
        self._last = self._estimator.belief(thorough=True)
        if not (text := stored(snapshot, "diagnosis", (None,)).astype(np.uint8).tobytes()):
            return
        try:
            outcomes, ratios, untimed = json.loads(text)
            for what, (findings, harm, missed, theta) in zip(
                list(self._outcomes), outcomes, strict=True
            ):
                found = tuple(Finding(str(c), s and str(s), str(m)) for c, s, m in findings)
                self._outcomes[what] = Outcome(
                    found, float(harm), float(missed), (*map(float, theta),)
                )
            self._sensitivity = {
                n: {c: float(r) for c, r in by.items()} for n, by in ratios.items()
            }
        except (TypeError, AttributeError, RecursionError):
            raise ValueError("'diagnosis' is not in its form") from None
        self._untimed = bool(untimed)

    def _evidence(self, seconds: float = np.inf) -> Evidence:
        runs, ones = self._recent.runs(seconds), np.ones(len(self._model.states))
        return Evidence(self._model, self._settings, self._last, runs, ones)

    def _start_over(self, seconds: float) -> None:
        """Forget the findings, and all but the latest motion."""
        self._recent.keep(seconds)
        self._outcomes |= dict.fromkeys(("signals", "dynamics", "cost"), Outcome())
        self._looked = self._searched = self._measured = 0.0
        self._signs = None

    def _look(self, thorough: bool) -> None:
        latest = self._evidence(np.clip(self._recent.total - self._looked, _FIRST, _PERIOD))
        for what in ("dynamics", "cost") if self._recent.total > self._looked + _FIRST else ():
            if examination.gone(self._outcomes[what], what, latest):
                self._estimator.start_over(what, _FIRST)
                self._last = self._estimator.belief(thorough)
                self._start_over(_FIRST)
        self._looked = total = self._recent.total
        misfits = self._last.misfits
        worse = any(
            m > _WORSE * self._misfits.get(what, 0.0) + examination.SLIGHT
            for what, m in misfits.items()
        )
        searching = worse or total > self._searched * _GROWTH[thorough]
        if searching and None in self._model.delays.values():
            self._time_inputs(thorough)
        cure = Cure(self._model)
        signs = unphysical.negative(latest).tolist()
        # A planner's numbers pass no driver.
        if not self._model.planned and (signs != self._signs or self._suspects(latest)):
            self._signs, searching = signs, searching or signs != self._signs
            self._examine(cure, searching)
        self._judge_model(cure, total > self._measured * _GROWTH[thorough])

    def _suspects(self, latest: Evidence) -> bool:
        standing = any(self._outcomes[what].findings for what in ("signals", "dynamics", "cost"))
        return (
            standing or examination.misses(latest, "cost") or examination.suspects_signals(latest)
        )

    def _time_inputs(self, thorough: bool) -> None:
        if bench := examination.bench_of(self._evidence()):
            costly = self._recent.total > self._recent.span + _FIRST and not self._untimed
            self._estimator.retime(*auto_delay.find(bench, costly))
            self._last, self._untimed = self._estimator.belief(thorough), False

    def _examine(self, cure: Cure, searching: bool) -> None:
        signals, mended = examination.of_signals(self._evidence(), cure)
        causes = [[f.cause for f in each.findings] for each in (signals, self._outcomes["signals"])]
        if not searching and causes[0] == causes[1]:
            return
        self._outcomes["signals"], cost = signals, Outcome()
        dynamics = examination.of_dynamics(mended, cure) if mended else Outcome()
        if dynamics is None:
            self._signs = None
            return
        if mended and not signals.harm and dynamics.harm <= _USELESS:
            cost = examination.of_commands(self._evidence(), cure)
        self._outcomes |= {"dynamics": dynamics, "cost": cost}
        self._estimator.challenge.moot = bool(
            cost.findings or signals.harm or dynamics.harm > _USELESS
        )
        self._searched, self._misfits = self._recent.total, self._last.misfits

    def _judge_model(self, cure: Cure, measuring: bool) -> None:
        """Find what the model file leaves in doubt, however sound the log."""
        model, belief = self._model, self._last
        findings = [f for f in self._outcomes["model"].findings if f.cause == "fragile"]
        if measuring and model.roundings and model.unknowns and belief.status != "learning":
            evidence, self._measured = self._evidence(), self._recent.total
            if measured := sensitivity.measure(evidence):
                self._sensitivity, findings = (
                    measured[0],
                    list(fragile.examine(evidence, *measured)),
                )
        named = any(f.cause == "input_delay" for f in self._outcomes["dynamics"].findings)
        if belief.delays is not None and not named:
            findings += input_delay.unpredicted(model, belief.delays, cure)
        self._outcomes["model"] = Outcome(tuple(findings))

    def _amended(self, belief: Belief) -> Belief:
        findings = tuple(f for outcome in self._outcomes.values() for f in outcome.findings)
        if not (findings or self._sensitivity or self._untimed):
            return belief
        status, text = belief.status, belief.advice
        harm = max(outcome.harm for outcome in self._outcomes.values())
        if harm > _USELESS:
            status, text = "poor_fit", advice.USELESS
        elif self._untimed and status in (*USABLE, "poor_fit"):
            status, text = "learning", advice.TOO_LITTLE
        elif status == "converged" and harm:
            status, text = "approximate", advice.BIASED
        elif findings:
            text = f"{text} {advice.FINDINGS}"
        return dataclasses.replace(
            belief, status=status, advice=text, findings=findings, sensitivity=self._sensitivity
        )
