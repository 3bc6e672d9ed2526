"""The default method: a fit of θ on windows of the dynamics, and one of W given θ̂.

Samples go three ways. `learn` makes items of them for the two fits, and keeps the latest. `belief`
calls the fits when they are due, and now and then the searches, which look at those latest samples.
What all of them find is the evidence, from which `status/` decides.
"""

import copy
import dataclasses
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.budget import Budget
from irl_ros.control.loop_gain import Closed
from irl_ros.learning.agents.interface import Agent, Revision
from irl_ros.learning.agents.pid.agent import Pid
from irl_ros.learning.belief import Belief
from irl_ros.learning.estimate import USABLE, Change, Residual, Surprise
from irl_ros.learning.evidence import Evidence, Stage
from irl_ros.learning.intent import learner_of
from irl_ros.learning.intent.pursuit import Pursuit
from irl_ros.learning.methods.default.equation_fit import EquationFit
from irl_ros.learning.methods.default.findings import Findings
from irl_ros.learning.methods.default.interface import ThetaFit
from irl_ros.learning.methods.default.no_fit import NoFit
from irl_ros.learning.methods.default.online import HISTORY, OnlineFit
from irl_ros.learning.methods.default.prediction_fit import PredictionFit
from irl_ros.learning.methods.default.servo_fit import ServoFit
from irl_ros.learning.methods.default.surprises import Surprises
from irl_ros.learning.preprocessing.averages import HOPS
from irl_ros.learning.preprocessing.colour import NoiseColour
from irl_ros.learning.preprocessing.recent import Recent
from irl_ros.learning.preprocessing.rest import Movement, RestDetector
from irl_ros.learning.preprocessing.samples import Answer, Samples
from irl_ros.learning.preprocessing.time_scale import BATCH, CHANGE_TIME
from irl_ros.learning.regression import design
from irl_ros.learning.regression.problem import NOTHING_GIVEN, Fit
from irl_ros.learning.schedule import Schedule
from irl_ros.learning.selection import diagnosis
from irl_ros.learning.selection.excerpt import Excerpt
from irl_ros.learning.settings import Settings
from irl_ros.learning.status import advice, verdict
from irl_ros.learning.stored import prefixed, section, stored
from irl_ros.model.interface import Model

_KINDS = ("dynamics", "cost")
_MOST_CHANGES = 100  # that are listed
_BUDGET = 400  # iterations of an MPC's solver in one fit: a sound one needs a tenth
_FEWEST = 200  # samples before the first look, so that it is not at a τ that has yet to grow
_LIGHT = 1000  # items to a stack. It holds fewer if their arithmetic is the work, and not the calls
# In τ:
_LONGEST_WAIT = (10.0, 40.0)  # before even a few new items are fitted: at first, and once converged
_ANSWER = 0.2  # of data that an answer counts as: by default they come about so often
_LOOKS = (6.0, 16.0)  # of motion before the first look at it, which is one swing; and between two


class DefaultEstimator:
    """See `Estimator`."""

    def __init__(self, model: Model, settings: Settings, rng: np.random.Generator) -> None:
        self._model, self._settings = model, settings
        n, pairs = len(model.sensors.readings), model.dynamics.positions
        self._colour = NoiseColour(n + 2 * len(model.inputs), pairs)
        speeds = sorted(set(range(n)) - {*pairs, *pairs.values()})
        self._rest = RestDetector(n, speeds, len(pairs) if model.arm else 0)
        apart = model.unseen or not model.has_dynamics
        kind = ServoFit if model.servoed else PredictionFit if model.by_prediction else EquationFit
        self._dynamics: ThetaFit = NoFit(model) if apart else kind(model, settings, rng)
        self._rng = rng
        online = self._dynamics.online
        self._fits = {"dynamics": online} if online and model.dynamics.unknowns else {}
        self._surprises = Surprises()
        self._loops: Closed | None = None
        self._relearns = bool(model.sensors.hidden and not model.unseen)  # the cost, at each fit
        self._agent: Agent | None = None
        if model.weights or model.aims or model.unseen:
            self._start_the_cost()
        self._recent, self._findings, self._tuning = Recent(pairs), Findings(), Schedule()
        self._past = Recent(pairs)  # the same samples, and those from before a change
        self._changes: deque[Change] = deque(maxlen=_MOST_CHANGES)
        self._asked: Array | None = None  # the information on W, with the queries planned so far
        self._began = np.inf  # the time of the first motion
        self._leaping = False  # nothing is decided until the leap ends
        self._proven = False  # the status has been usable
        self._trusted = False  # the policy is: it fits, whether or not its weights are told
        self._resting = self._looked = 0  # samples
        self._time = self._fitted = self._tau = self._pace = self._step = 0.0
        self._judge(Evidence(model.unknowns, settings.std_tolerance, self._stages(), moved=False))

    def learn(self, samples: Samples) -> None:
        s = self._colour(samples)
        span = float(s.time[-1] - (self._time if s.continues else s.time[0]))
        self._time = float(s.time[-1])
        if np.isfinite(s.scale):
            self._set_clock(s.scale, s.step)
        movement = self._movement(s, span)
        time, items, seconds = self._dynamics.items(s, span, bool(movement))
        taken = len(time) > 0 and self._add("dynamics", time, items, seconds, movement)
        if self._agent and not self._relearns:
            moving = s._replace(optimal=s.optimal & bool(movement))
            new = self._agent.from_samples(self._dynamics.with_states(moving))
            taken |= len(new.time) > 0 and self._add("cost", *new, movement)
        if not (taken or movement == Movement.CLEAR):
            self._resting += len(s.time)
        admitted = movement == Movement.CLEAR or all(fit.admits for fit in self._fits.values())
        if movement and admitted and np.isfinite(s.scale):
            self._recent.add(s)
            self._past.add(s)
            self._began = min(self._began, float(s.time[0]))
            if self._dynamics.renew(s, self._recent.runs) and not self._leaping:
                self._refit()
        else:
            self._recent.skip()
            self._past.skip()

    @property
    def leaps(self) -> bool:
        """Whether `leap` serves the model: it needs no run, and no search on the way."""
        model, form = self._model, self._model.agent
        searched = form and (form.loops or form.filter)
        plain = isinstance(self._dynamics, EquationFit) and not self._dynamics.untried
        light = all(fit.problem.capacity >= _LIGHT for fit in self._fits.values())
        return plain and light and not (model.planned or model.aims or searched)

    def leap(self, runs: Sequence[Samples]) -> bool:
        """Learn from long runs, and fit once. If that returns False, this estimator is spoilt."""
        fits, quiet, latest = self._fits.values(), self._rest.quiet, runs[-1]
        for fit in fits:
            fit.was_quiet()
        self._leaping, alarmed = True, any(fit.alarm for fit in fits)
        for run in () if alarmed else runs:
            self.learn(run._replace(scale=latest.scale))
        self._leaping = False
        if alarmed or self._rest.quiet > quiet + 1 or not all(fit.was_quiet() for fit in fits):
            return False
        self._refit()
        assert isinstance(self._dynamics, EquationFit)
        self._dynamics.intake.renew_eta(latest, self._dynamics.theta)
        return all(fit.one_law for fit in fits)

    def learn_answers(self, time: float, answers: Sequence[Answer], context: Array) -> None:
        if self._agent and self._agent.memoryless:
            x, u = (np.array(part) for part in zip(*answers, strict=True))
            times, items = np.full(len(x), self._time), self._agent.from_answers(x, u, context)
            if not self._pace:  # With answers alone there is no clock, and any unit will do.
                self._set_clock(1.0, 1.0)
            self._add("cost", times, items, _ANSWER * self._pace * len(x), Movement.CLEAR)

    def belief(self, thorough: bool) -> Belief:
        fits, converged = self._fits.values(), self._converged()
        if thorough and len((rest := self._dynamics.finish())[0]):
            self._add("dynamics", *rest, Movement.CLEAR)
        if thorough and self._agent and len((new := self._agent.finish()).time):
            self._add("cost", *new, Movement.CLEAR)
        for what, fit in self._fits.items() if thorough else ():
            fit.dismiss_alarm(self._given(what))
        waited = (self._time - self._fitted) / (self._pace or np.inf)
        overdue = thorough or waited > _LONGEST_WAIT[converged or self._model.by_prediction]
        rested = not self._fitted or waited >= self._dynamics.pause
        if any((rested and fit.due(converged)) or (overdue and fit.unfitted) for fit in fits):
            self._refit(thorough)
        if self._recent.count and not self._model.unseen and (thorough or self._look_is_due()):
            self._search(thorough)
        self._watch_the_policy()
        if thorough != self._evidence.finished:
            self._judge(finished=thorough)
        return self._belief()

    def choose_queries(self, candidates: Array, context: Array, count: int) -> Array:
        """Take the answers to be as the learned policy gives them, and choose the best design."""
        last = self._fits["cost"].last if "cost" in self._fits else None
        if self._agent and not self._agent.memoryless:
            return candidates[:0]
        if last is None or self._agent is None:
            return candidates[:count]
        if self._asked is None:
            self._asked = last.solved.factor[:, :-1].T @ last.solved.factor[:, :-1]
        rows = self._agent.expected_rows(candidates, context, last.point, last.fit.values)
        rows = np.nan_to_num(rows * last.solved.weighting.weights[:, None], posinf=0.0, neginf=0.0)
        chosen, self._asked = design.choose(self._asked, rows[..., :-1], count)
        return candidates[chosen]

    def begin(self) -> None:
        for fit in self._fits.values():
            fit.shift_time(-self._time - self._pace)
        if isinstance(self._agent, Pursuit):
            self._agent.shift_time(-self._time - self._pace)
        self._surprises = Surprises()
        self._surprises.until = -self._pace / 2
        self._rest.restart_time()
        self._recent.keep_from(np.inf)
        self._past.keep_from(np.inf)
        self._changes.clear()
        self._began = np.inf
        self._time = self._fitted = self._looked = 0

    def snapshot(self) -> dict[str, Array]:
        changes = [(change.time, _KINDS.index(change.what)) for change in self._changes]
        snapshot = self._dynamics.snapshot() | {
            "changes": np.array(changes, dtype=float).reshape(-1, 2),
            "counts": np.array([self._time, self._resting]),
            "clock": np.array([self._tau, self._step]),
            "motion": self._rest.usual,
            "surprises": np.array(self._surprises.spells, dtype=float).reshape(-1, 2),
            "findings": self._findings.snapshot(),
        }
        for what, fit in self._fits.items():
            snapshot |= prefixed(what, fit.snapshot())
        return snapshot | prefixed("agent", self._agent.snapshot() if self._agent else {})

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        for what, fit in self._fits.items():
            fit.restore(section(what, snapshot))
        if self._agent:
            self._agent.restore(section("agent", snapshot))
        self._dynamics.restore(snapshot)
        for time, kind in stored(snapshot, "changes", (None, 2)).tolist():
            self._changes.append(Change(time, _KINDS[bool(kind)]))
        self._time, resting = stored(snapshot, "counts", (2,)).tolist()
        spells = stored(snapshot, "surprises", (None, 2)).tolist()
        self._surprises.spells.extend(Surprise(*spell) for spell in spells)
        self._surprises.until = self._time
        self._resting, clock = int(resting), stored(snapshot, "clock", (2,))
        if (clock > 0).all():
            self._set_clock(*clock.tolist())
        self._rest.usual = stored(snapshot, "motion", self._rest.usual.shape)
        self._findings.restore(snapshot)
        self._judge()

    # Samples to items.

    def _set_clock(self, scale: float, step: float) -> None:
        """Take τ. The *pace* of the dynamics and the searches is τ, or a longer window."""
        self._tau, self._pace, self._step = scale, max(scale, self._dynamics.window), step
        for what, fit in self._fits.items():
            fit.scale = scale if what == "cost" else self._pace
            slowness = self._agent.slowness if self._agent and what == "cost" else 1.0
            fit.change_time = self._settings.change_time or CHANGE_TIME * fit.scale * slowness
        if self._agent:
            self._agent.scale = scale
        # At first τ comes out too short. What would not be watched now was no law to change from.
        least = HISTORY * self._change_time
        while self._changes and 0 <= self._changes[0].time - self._began < least:
            self._changes.popleft()

    @property
    def _change_time(self) -> float:
        return self._settings.change_time or CHANGE_TIME * self._pace

    def _movement(self, s: Samples, span: float) -> Movement:
        """Judge how much samples move. Before any usable fit, drop what has proved to be creep."""
        odd = self._proven and any(fit.alarm for fit in self._fits.values())
        batches = max(round(np.nan_to_num(span / s.scale / BATCH)), 1)
        movement = self._rest.movement(s, min(batches, len(s.time)), typical=not odd)
        if not self._proven and (awoke := self._rest.awoke()) is not None:
            for what, fit in self._fits.items():
                fit.forget_before(awoke, self._given(what))
            self._start_over(awoke)
            self._past.keep_from(awoke)
        return movement

    def _add(self, what: str, time: Array, items: Array, span: float, movement: Movement) -> bool:
        """Give a fit new items, and look for a change. Return whether it took them."""
        fit = self._fits[what]
        disagreed, undecided = fit.disagrees, fit.undecided
        taken = fit.add(time, items, span, movement == Movement.SLIGHT)
        if what == "cost" and taken:
            self._watch_the_policy(time)
        if self._leaping:
            return taken
        changed = self._changed(what)
        if fit.disagrees != disagreed and not changed:  # Causes are sought in the new behaviour.
            self._start_over(self._time - self._change_time * fit.disagrees)
        if changed or (fit.disagrees, fit.undecided) != (disagreed, undecided):
            self._refit()
        return taken

    def _watch_the_policy(self, latest: Array | None = None) -> None:
        """Score the items that have not been, once there is a policy to be surprised by.

        `latest` are the times of those that came last, whose scores the fit has at hand.
        """
        fit, surprises = self._fits.get("cost"), self._surprises
        if not (fit and fit.last and self._trusted) or self._relearns:
            return
        time = fit.stack.time
        first = int(time.searchsorted(surprises.until, "right"))
        if first < len(time):
            at_hand = latest is not None and len(fit.latest) == len(latest) == len(time) - first
            scores = fit.latest if at_hand else fit.misses(fit.stack.items[first:])
            surprises.add(time[first:], scores, self._step, self._tau)

    def _changed(self, what: str) -> bool:
        """Look for a change, and drop what it makes stale."""
        dynamics = self._fits.get("dynamics")
        # A policy changes with the dynamics too, so the cost's trial waits for theirs.
        wait = what == "cost" and bool(dynamics and dynamics.alarm and not dynamics.disagrees)
        began = self._fits[what].try_change(self._given(what), wait)
        if began is None:
            return False
        if what == "dynamics":
            # A window first feels a change in its last hop.
            began += (1 - 1 / HOPS) * self._dynamics.window * (not self._model.by_prediction)
            self._dynamics.changed()
            if "cost" in self._fits:  # The stored samples were optimal for the old dynamics.
                self._fits["cost"].forget_before(
                    began + self._dynamics.window / 2, self._given("cost")
                )
            # The new policy may have shown first, and been put down to the cost.
            last = self._changes[-1] if self._changes else None
            if last and last.what == "cost" and last.time > began - 2 * self._change_time:
                self._changes.pop()
        self._surprises.changed(began)
        self._start_over(min(self._fits[what].since, self._time))
        awoke = self._rest.awoke()
        if awoke is None or abs(awoke - began) > self._change_time:
            self._changes.append(Change(began, what))  # A robot that was let go has not changed.
        return True

    def _start_over(self, time: float) -> None:
        """Forget the motion before a time, and what the searches found in it."""
        self._recent.keep_from(time)
        self._findings = self._findings.afresh()
        self._looked, self._tuning = 0, Schedule()
        if self._agent:
            self._agent.restart()

    # Items to fits.

    def _given(self, what: str) -> Fit:
        return self._dynamics.fit if what == "cost" else NOTHING_GIVEN

    def _converged(self) -> bool:
        """Tell whether fits may be rare."""
        return self._verdict.status == "converged" and not self._dynamics.lagging

    def _start_the_cost(self) -> Agent:
        # A policy is computed, so it can be held to more than physics can.
        self._agent = learner_of(self._model, self._settings.fit_tolerance / 2)
        self._fits["cost"] = OnlineFit(self._agent, self._dynamics.fit, self._rng)
        return self._agent

    def _learn_the_cost_again(self) -> None:
        """Make its items anew from the latest motion, as their hidden states follow θ̂."""
        agent, runs = self._start_the_cost(), map(self._dynamics.with_states, self._recent.runs())
        self._set_clock(self._tau, self._step)
        for new in (*map(agent.from_samples, runs), agent.finish()):
            if len(new.time):
                self._fits["cost"].add(*new)

    def _refit(self, thorough: bool = False) -> None:
        self._fitted, self._asked = self._time, None
        if "dynamics" in self._fits:
            self._dynamics.refit()
        theta = self._dynamics.fit
        if self._agent and self._relearns and self._recent.count:
            self._learn_the_cost_again()
        if self._agent:
            cost = self._fits["cost"]
            revision = self._agent.revise(cost.accepted, theta, cost.fit, thorough)
            if revision is Revision.ITEMS:
                cost.forget_before(np.inf, theta)
            elif revision is Revision.ROWS:
                cost.forget_older(theta)
            precise = (theta.std <= self._settings.std_tolerance * theta.size) & ~theta.undetermined
            with Budget("the weights", _BUDGET):
                cost.refit(theta, bool(precise[theta.needed].all()))
            self._agent.fitted(cost.fit)
            if isinstance(self._agent, Pid) and cost.last and len(cost.stack):
                known = np.append(theta.values, cost.fit.values), self._dynamics.delays
                self._loops = self._agent.closed(cost.stack.items, *known)
            anew = isinstance(self._agent, Pursuit) or revision is Revision.ROWS
            if anew and len(cost.stack) and self._recent.total:
                # Goals or settings that were found since may explain what had looked wild.
                self._surprises.forget_from(max(cost.stack.time[0] - self._step, cost.gap))
            if self._recent.total:  # Just after a restore, what was saved stands.
                self._findings.follow(self._agent, cost.fit, theta)
        self._judge(
            stages=self._stages(),
            residuals={what: self._residuals(what) for what, fit in self._fits.items() if fit.last},
            moved=True,
            coloured=self._colour.coloured,
            **self._dynamics.evidence(self._step),
        )

    # The latest motion to settings and findings.

    def _look_is_due(self) -> bool:
        """Tell whether the motion has doubled since the last look, within the bounds `_LOOKS`."""
        fewest, most = (span * self._pace / self._step for span in _LOOKS)
        return self._recent.total - self._looked > min(max(self._looked, _FEWEST, fewest), most)

    def _search(self, final: bool) -> None:
        amount, runs = self._recent.total, self._recent.latest()
        fresh, self._looked = (amount - self._looked) * self._step, amount
        for what in _KINDS if fresh > _LOOKS[0] * self._pace else ():
            found, since = self._findings.explanations[what], self._time - _LOOKS[0] * self._pace
            latest = self._recent.runs(self._time - fresh) if found.causes else []
            if latest and diagnosis.gone(found, what, self._excerpt(latest)):
                for kind in filter(self._fits.__contains__, _KINDS[_KINDS.index(what) :]):
                    self._fits[kind].forget_before(since, self._given(kind))
                self._changes.append(Change(since, what))
                self._start_over(since)
                self._past.keep_from(since)
                self._refit()
                return
        if self._tuning.due(amount, final):
            self._tuning.last = amount
            for choose in self._dynamics.searches:
                if choose(self._excerpt(self._recent.runs(), final)):
                    self._refit(final)
        self._findings.look_for_causes(self._excerpt(runs, final), amount, final)
        self._take_back_changes()
        if (
            self._agent
            and not self._model.aims
            and (final or amount * self._step > _LOOKS[1] * self._pace)
        ):
            fits = self._dynamics.fit, self._fits["cost"].fit
            self._findings.try_settings(self._excerpt(runs), self._agent, fits, amount, final)
        self._judge()
        self._findings.look_at_the_model(self._excerpt(runs), amount, final)
        self._judge()

    def _take_back_changes(self) -> None:
        """A drift is first taken for a change or two. Unlist those, and look at all of it again."""
        causes = self._findings.explanations["dynamics"].causes
        spans = [s for c in causes if c.cause == "drift" for s in (c.series or {}).values()]
        first = min((span[0][0] for span in spans), default=np.inf)
        for change in [c for c in self._changes if c.what == "dynamics" and c.time > first]:
            self._changes.remove(change)
            self._recent = copy.deepcopy(self._past)

    def _excerpt(self, runs: Sequence[Samples], final: bool = False) -> Excerpt:
        misfits = {what: fit.unexplained for what, fit in self._fits.items()}
        form = self._model.agent
        if self._model.aims or (form and (form.loops or form.filter)):
            misfits["cost"] = 0.0  # Its causes need a known goal, and a policy with no memory.
        model = dataclasses.replace(self._model, dynamics=self._model.about(self._dynamics.theta))
        states = list(map(self._dynamics.with_states, runs))
        return Excerpt(
            *(model, self._settings, self._belief(), misfits, states, runs, final),
            changes=[change.time for change in self._changes if change.what == "dynamics"],
            past=self._past.runs,
        )

    # All of that to evidence, and to the belief.

    def _stages(self) -> dict[str, Stage]:
        fits = {"dynamics": self._dynamics.fit}
        stages = {what: fit.stage(fits.get(what, fit.fit)) for what, fit in self._fits.items()}
        if self._agent:
            stages["cost"] = stages["cost"]._replace(by_forecasts=self._agent.by_forecasts)
        return stages

    def _judge(self, evidence: Evidence | None = None, **news: Any) -> None:
        """Decide the status from the evidence, with the latest findings and any other news."""
        found, theta = self._findings, self._dynamics.fit
        # A search that is yet to come holds back the first usable status, but takes none away.
        earned = self._proven and not self._changes
        untried = (
            self._agent
            and not (earned or isinstance(self._agent, Pursuit))
            and found.settings_untried(self._agent, self._fits["cost"].fit, theta)
        )
        self._evidence: Evidence = dataclasses.replace(
            evidence or self._evidence,
            untried=self._dynamics.untried or bool(untried and self._recent.total),
            better=found.better,
            caveat=found.caveat,
            hint=found.hint(self._agent, self._fits["cost"].fit) if self._agent else None,
            explanations=dict(found.explanations),
            **news,
        )
        self._verdict = verdict.judge(self._evidence)
        self._advice = advice.of_verdict(self._verdict, self._evidence)
        self._proven |= self._verdict.status in USABLE
        self._trusted = verdict.policy_fits(self._evidence)

    def _residuals(self, what: str) -> dict[str, Residual]:
        online, names = self._fits[what], self._model.fitted
        missed, size = online.fit.residual, online.fit.magnitude
        if what == "cost" and self._agent and online.last:
            fit, names = online.fit._replace(residual=online.last.missed), self._model.explained
            missed, size = self._agent.input_residuals(fit, online.stack.items, online.last.point)
        pairs = zip(missed.tolist(), divide(missed, size, np.nan).tolist(), strict=True)
        found = {name: Residual(*pair) for name, pair in zip(names, pairs, strict=True)}
        outputs = self._model.unseen if what == "cost" else self._model.by_prediction
        return {name: miss for name, miss in found.items() if miss.rms or not outputs}  # as read

    def _belief(self) -> Belief:
        cost, theta, online = self._fits.get("cost"), self._dynamics.theta, self._fits.values()
        fits = [self._dynamics.fit, *([cost.fit] if cost else [])]
        undetermined = np.concatenate([fit.undetermined for fit in fits])
        pursuit = self._agent if isinstance(self._agent, Pursuit) else None
        return Belief(
            status=self._verdict.status,
            advice=self._advice,
            values=np.concatenate([theta, cost.values(theta)]) if cost else theta,
            std=np.where(undetermined, np.inf, np.concatenate([fit.std for fit in fits])),
            undetermined=undetermined,
            has_policy=cost is None or cost.last is not None,
            eta=pursuit.eta if pursuit and self._model.unseen else self._dynamics.eta,
            condition=fits[-1].condition,
            purges=sum(fit.purges for fit in online),
            changes=tuple(self._changes),
            resting=self._resting,
            outliers={
                "outlier"
                if what == "cost" or cost is None
                else "outlier in the dynamics": fit.outliers
                for what, fit in self._fits.items()
            },
            residuals=self._evidence.residuals,
            window=self._dynamics.window,
            stretch=self._dynamics.stretch,
            agent=self._agent.form if self._agent else self._model.agent,
            memory=self._agent.memory if self._agent else np.zeros(0),
            combinations=self._dynamics.combinations,
            pruned=np.concatenate([np.resize(fit.pruned, len(fit.values)) for fit in fits]),
            delays=self._dynamics.delays,
            sensitivity=self._findings.sensitivity,
            steady=self._verdict.status in USABLE and not any(fit.alarm for fit in online),
            evidence=self._evidence,
            course=pursuit.learned() if pursuit else None,
            surprises=tuple(self._surprises.spells),
            surprise=self._surprises.latest,
            scale=self._tau,
            loops=self._loops if self._verdict.status in USABLE else None,
        )
