"""What the searches have found so far, and which of them the latest motion calls for."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.agents.interface import Agent
from irl_ros.learning.agents.inverse import InversePolicy
from irl_ros.learning.estimate import Sensitivity, Series
from irl_ros.learning.evidence import Cause, Caveat, Explanation, Keys
from irl_ros.learning.regression.problem import LEAST_MISFIT, Fit
from irl_ros.learning.regression.score import MOST
from irl_ros.learning.schedule import Schedule
from irl_ros.learning.selection import agent_settings, diagnosis, sensitivity
from irl_ros.learning.selection.causes import fragile, input_delay, unphysical
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.excerpt import Excerpt
from irl_ros.learning.status.advice import CAVEATS
from irl_ros.learning.status.verdict import USELESS
from irl_ros.learning.stored import stored


class Findings:
    """Searches take up to seconds, so they come ever more rarely, unless a symptom is new."""

    def __init__(self) -> None:
        self.explanations = dict.fromkeys(("signals", "dynamics", "cost", "model"), Explanation())
        self.sensitivity: Sensitivity = {}
        self.better: Keys = {}  # settings of the agent
        self.caveat: Caveat | None = None
        self._causes, self._settings, self._constants = Schedule(), Schedule(4.0, 1.5), Schedule()
        self._symptoms: object = None  # at the last search for causes
        self._misfits: Mapping[str, float] = {}  # the largest at any

    def afresh(self) -> "Findings":
        """Return what still holds after a change: faults of the model, and what varies."""
        kept = Findings()
        kept.sensitivity, kept.explanations["model"] = self.sensitivity, self.explanations["model"]
        if self.explanations["dynamics"].varies:
            kept.explanations["dynamics"] = self.explanations["dynamics"]
        return kept

    def settings_untried(self, agent: Agent, fit: Fit, theta: Fit) -> bool:
        """Tell whether the agent's fit leaves a misfit, on which no other settings were tried."""
        return not self._settings.last and self._unexplained(agent, fit, theta)

    def hint(self, agent: Agent, fit: Fit) -> str | None:
        """Return "filter" if a controller with no memory leaves a misfit that nothing explains."""
        missed = fit.enough and fit.relative.max() > agent.tolerance
        plain = isinstance(agent, InversePolicy) and agent.memoryless and not agent.form.constraints
        found = any(self.explanations[what].causes for what in ("signals", "cost"))
        return "filter" if plain and missed and not found else None

    def look_for_causes(self, excerpt: Excerpt, amount: int, final: bool) -> None:
        """Look at the signals, which is cheap, and search further if that is due."""
        if excerpt.model.planned:  # A planner's numbers pass no driver.
            return
        cure = Cure(excerpt.model)
        signals, cured = diagnosis.of_signals(excerpt, cure)
        # A wrong sign may leave no misfit, and then shows only in the signs of θ̂.
        signs = unphysical.negative(excerpt) & (not excerpt.misses("dynamics"))
        symptoms = [cause.cause for cause in signals.causes], signs.tolist()
        misfits = {what: min(m, 1.0) for what, m in excerpt.misfits.items()}
        worse = any(
            MOST * (m - LEAST_MISFIT) > self._misfits.get(what, 0.0) for what, m in misfits.items()
        )
        if not (worse or symptoms != self._symptoms or self._causes.due(amount, final)):
            return
        self.explanations["signals"] = signals
        dynamics, cost = (
            diagnosis.of_dynamics(cured, cure) if cured else Explanation(),
            Explanation(),
        )
        if dynamics is None:
            return
        if cured and not signals.harm and dynamics.harm <= USELESS:
            cost = diagnosis.of_commands(excerpt, cure)
        self.explanations |= {"dynamics": dynamics, "cost": cost}
        self._causes.patience = 2.0 if dynamics.missed and not dynamics.causes else 1.0
        self._causes.last, self._symptoms = amount, symptoms
        self._misfits = {what: max(m, self._misfits.get(what, 0.0)) for what, m in misfits.items()}

    def look_at_the_model(self, excerpt: Excerpt, amount: int, final: bool) -> None:
        """Find what the model file leaves open, however sound the log."""
        model, belief = excerpt.model, excerpt.belief
        causes = [cause for cause in self.explanations["model"].causes if cause.cause == "fragile"]
        ready = model.roundings and model.unknowns and belief.status != "learning"
        ready = ready and not (model.by_prediction or model.aims)
        if ready and self._constants.due(amount, final):
            self._constants.last = amount
            if measured := sensitivity.measure(excerpt):
                self.sensitivity, causes = measured[0], list(fragile.examine(excerpt, *measured))
        named = any(cause.cause == "input_delay" for cause in self.explanations["dynamics"].causes)
        if belief.delays is not None and not named:
            causes += input_delay.unpredicted(model, belief.delays)
        self.explanations["model"] = Explanation(tuple(causes))

    def try_settings(
        self, excerpt: Excerpt, agent: Agent, fits: tuple[Fit, Fit], amount: int, final: bool
    ) -> None:
        """Try other settings of the agent, if that is due. `fits` are those of θ and of W."""
        theta, fit = fits
        if self._unexplained(agent, fit, theta) and self._settings.due(amount, final):
            runs = excerpt.runs
            self.better = agent.better or agent_settings.better_keys(agent, runs, theta, fit)
            self._settings.last = amount

    def follow(self, agent: Agent, fit: Fit, theta: Fit) -> None:
        """Take what a new fit of the cost shows of the agent's settings."""
        if agent.better or not self._unexplained(agent, fit, theta):
            self.better = agent.better
        self.caveat = agent.remark(fit)

    def snapshot(self) -> Array:
        """Return all that was found, as the bytes of its JSON."""
        state = [list(self.explanations.values()), self.sensitivity, self.better, self.caveat]
        return np.frombuffer(json.dumps(state).encode(), dtype=np.uint8)

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Take up a snapshot. It stands until the next search."""
        text = stored(snapshot, "findings", (None,)).astype(np.uint8).tobytes()
        try:
            explanations, ratios, better, caveat = json.loads(text)
            for what, saved in zip(list(self.explanations), explanations, strict=True):
                self.explanations[what] = _explanation(*saved)
            self.sensitivity = {n: {c: float(r) for c, r in by.items()} for n, by in ratios.items()}
            self.better, self.caveat = dict(better), caveat and Caveat(*caveat)
            if self.caveat:
                CAVEATS[self.caveat.kind].format(*self.caveat.values)
        except (TypeError, LookupError, AttributeError, RecursionError):
            raise ValueError("'findings' is not in its form") from None
        self._settings.last = 1

    def _unexplained(self, agent: Agent, fit: Fit, theta: Fit) -> bool:
        """Tell whether there is a misfit of the cost, and neither θ nor a cause explains it."""
        found = self.explanations
        explained = (
            found["cost"].causes or found["signals"].harm or found["dynamics"].harm > USELESS
        )
        return agent_settings.worth_trying(agent, fit) and not (
            explained or theta.undetermined[theta.needed].any()
        )


def _explanation(
    causes: list[Any], harm: float, missed: float, theta: list[float], left: float = 0.0
) -> Explanation:
    """Return one that was saved, with each part forced to its type."""
    found = tuple(
        Cause(
            *(str(name), at and str(at), str(text), dict(keys or {}), str(lead), str(note), other),
            series=_series(*more),
        )
        for name, at, text, keys, lead, note, other, *more in causes
    )
    return Explanation(found, float(harm), float(missed), tuple(map(float, theta)), float(left))


def _series(saved: Mapping[str, Any] | None = None) -> Series | None:
    return saved and {n: tuple((float(t), float(v)) for t, v in s) for n, s in saved.items()}
