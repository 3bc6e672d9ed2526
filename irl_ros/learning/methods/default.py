"""The default method: a regression for θ on windows of the dynamics, and one for W given θ̂."""

from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.learning.agents import agent_of
from irl_ros.learning.agents.challenge import Challenge
from irl_ros.learning.agents.interface import Agent, Revision
from irl_ros.learning.dynamics import excitation
from irl_ros.learning.dynamics.arm import ArmProblem
from irl_ros.learning.dynamics.bandwidth import Bandwidth
from irl_ros.learning.dynamics.delay import DelayLine
from irl_ros.learning.dynamics.intake import Intake
from irl_ros.learning.estimate import USABLE, Change, Combination, Residual, Residuals, Status
from irl_ros.learning.methods.interface import Belief
from irl_ros.learning.methods.online import OnlineRegression
from irl_ros.learning.preprocessing.colour import NoiseColour
from irl_ros.learning.preprocessing.recent import Recent
from irl_ros.learning.preprocessing.rest import Movement, RestDetector
from irl_ros.learning.preprocessing.samples import Answer, Samples
from irl_ros.learning.regression import design
from irl_ros.learning.regression.problem import NOTHING_GIVEN, Fit
from irl_ros.learning.settings import Settings
from irl_ros.learning.status import advice
from irl_ros.learning.status import verdict as status
from irl_ros.learning.stored import prefixed, section, stored
from irl_ros.model.interface import Model

_KINDS = ("dynamics", "cost")
# s before even a few new data are reviewed: at first, and once converged
_LONGEST_WAIT = (5.0, 20.0)
_ANSWER_SPAN = 0.1  # s of data that an answer counts as: they come ten a second by default
_MOST_CHANGES = 100  # that are listed


class DefaultEstimator:
    """See `Estimator`."""

    def __init__(self, model: Model, settings: Settings, rng: np.random.Generator) -> None:
        self._model, self._settings = model, settings
        n, pairs = len(model.states), model.dynamics.positions
        self._colour = NoiseColour(n + 2 * len(model.inputs), pairs)
        speeds = sorted(set(range(n)) - {*pairs, *pairs.values()})
        self._rest = RestDetector(n, speeds, len(pairs) if model.arm else 0)
        self._intake = Intake(model, settings)
        self._dynamics = self._intake.problem
        self._theta = Fit.prior(self._dynamics.guess)
        self._regressions: dict[str, OnlineRegression] = {}
        if model.dynamics.unknowns:
            regression = OnlineRegression(self._dynamics, NOTHING_GIVEN, settings.change_time, rng)
            self._regressions["dynamics"] = regression
        self._agent: Agent | None = None
        if model.weights:
            # A policy is computed, so it can be held to more than physics can.
            self._agent = agent_of(model, settings.fit_tolerance / 2)
            regression = OnlineRegression(self._agent, self._theta, settings.change_time, rng)
            self._regressions["cost"] = regression
        self._changes: deque[Change] = deque(maxlen=_MOST_CHANGES)
        first = advice.AT_REST if self._regressions else advice.NO_UNKNOWNS
        self._verdict: tuple[Status, str] = ("learning", first)
        self._residuals: Residuals = {}
        self._combinations: tuple[Combination, ...] = ()
        self._asked: Array | None = None  # the information on W, with the queries planned so far
        self._smoothed = False
        self._proven = False  # the status has been usable
        self._recent = Recent[Samples]()
        self.challenge = Challenge()
        self._resting = 0
        self._time = self._reviewed = 0.0

    def learn(self, samples: Samples) -> None:
        s = self._colour(samples)
        span = float(s.time[-1] - (self._time if s.continues else s.time[0]))
        self._time, self._smoothed = float(s.time[-1]), bool(s.smoothed)
        odd = self._proven and any(r.on_trial or r.disagrees for r in self._regressions.values())
        movement = self._rest.movement(s.time, s.x, s.x_noise, typical=not odd)
        if not self._proven and (awoke := self._rest.awoke()) is not None:
            for what, regression in self._regressions.items():
                regression.forget_before(awoke, self._given(what))
            self._intake.bandwidth = Bandwidth()
        if not (s.continues and movement):
            self._recent.skip()
        if movement:
            self._recent.add(s, span)
        taken = self._learn_dynamics(s, span, movement)
        if self._agent:
            harvest = self._agent.from_samples(s._replace(optimal=s.optimal & bool(movement)))
            taken |= len(harvest.time) > 0 and self._add("cost", *harvest, movement)
        self._resting += 0 if taken or movement == Movement.CLEAR else len(s.time)

    def learn_answers(self, time: float, answers: Sequence[Answer], context: Array) -> None:
        if self._agent and self._agent.memoryless:
            x, u = (np.array(part) for part in zip(*answers, strict=True))
            times, items = np.full(len(x), self._time), self._agent.from_answers(x, u, context)
            self._add("cost", times, items, _ANSWER_SPAN * len(x), Movement.CLEAR)

    def belief(self, thorough: bool) -> Belief:
        regressions = self._regressions.values()
        if thorough and self._agent and len((harvest := self._agent.finish()).time):
            self._add("cost", *harvest, Movement.CLEAR)
        settled = self._settled()
        overdue = thorough or self._time - self._reviewed > _LONGEST_WAIT[settled]
        untried = thorough and self.challenge.pending
        rested = not self._reviewed or self._time - self._reviewed >= self._dynamics.pause
        if untried or any(
            (rested and r.due(settled)) or (overdue and r.unreviewed) for r in regressions
        ):
            self._review(thorough)
        fits = [r.fit for r in regressions] or [NOTHING_GIVEN]
        undetermined = np.concatenate([fit.undetermined for fit in fits])
        cost, theta = self._regressions.get("cost"), self._latest_theta()
        outliers = {
            "outlier" if what == "cost" or cost is None else "outlier in the dynamics": r.outliers
            for what, r in self._regressions.items()
        }
        return Belief(
            status=self._verdict[0],
            advice=self._verdict[1],
            values=np.concatenate([theta, cost.values(theta)]) if cost else theta,
            std=np.where(undetermined, np.inf, np.concatenate([fit.std for fit in fits])),
            undetermined=undetermined,
            has_policy=cost is None or cost.last is not None,
            eta=self._intake.eta.latest,
            condition=fits[-1].condition,
            purges=sum(regression.purges for regression in regressions),
            changes=tuple(self._changes),
            resting=self._resting,
            outliers=outliers,
            residuals=self._residuals,
            window=self._dynamics.windows.length,
            agent=self._agent.form if self._agent else self._model.agent,
            memory=self._agent.memory if self._agent else np.zeros(0),
            combinations=self._combinations,
            pruned=np.concatenate([np.resize(fit.pruned, len(fit.values)) for fit in fits]),
            delays=self._intake.delay.delays,
            misfits={
                what: regression.unexplained for what, regression in self._regressions.items()
            },
            calm=self._verdict[0] in USABLE and all(regression.calm for regression in regressions),
            smoothed=self._smoothed,
            upset=any(regression.disagrees for regression in regressions),
        )

    def choose_queries(self, candidates: Array, context: Array, count: int) -> Array:
        """Take the answers to be as the learned policy gives them, and choose the best design."""
        last = self._regressions["cost"].last if "cost" in self._regressions else None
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

    def retime(self, delays: Array, doubt: Array) -> None:
        """Use other delays, and learn θ again from the latest motion. `doubt` is what they add."""
        self._dynamics.doubt, regression = doubt, self._regressions.get("dynamics")
        if (delays != self._intake.delay.delays).any():
            self._intake.delay, theta = DelayLine(delays), self._latest_theta()
            last = regression.last if regression else None
            if regression:
                regression.forget_before(np.inf, NOTHING_GIVEN)
            for run in self._recent.runs():
                time, items = self._intake(run, regression is not None, theta, last)
                if regression and len(time):
                    regression.add(time, items, float(np.ptp(run.time)))
        self._review()

    def start_over(self, what: str, seconds: float) -> None:
        """Take it that the "dynamics" or the "cost" changed, at least so many seconds ago."""
        for kind in _KINDS[_KINDS.index(what) :]:
            if kind in self._regressions:
                self._regressions[kind].forget_before(self._time - seconds, self._given(kind))
        self._forget_motion()
        self._changes.append(Change(self._time - seconds, what))
        self._review()

    def begin(self) -> None:
        for regression in self._regressions.values():
            regression.shift_time(-self._time - 1.0)
        self._rest.restart_time()
        self._changes.clear()
        self._time = self._reviewed = 0.0

    def snapshot(self) -> dict[str, Array]:
        changes = [(change.time, _KINDS.index(change.what)) for change in self._changes]
        snapshot = {
            "changes": np.array(changes, dtype=float).reshape(-1, 2),
            "counts": np.array([self._time, self._resting]),
            "eta": np.array(self._intake.eta.latest),
            "motion": self._rest.usual,
            "window": np.array(self._intake.bandwidth.fraction),
            "steps": self._dynamics.resolution.steps,
            "refined": np.array(float(self._dynamics.windows.refined)),
        }
        for what, regression in self._regressions.items():
            snapshot.update(prefixed(what, regression.snapshot()))
        if None in self._model.delays.values():
            snapshot |= {"delays": self._intake.delay.delays, "doubt": self._dynamics.doubt}
        snapshot["challenge"] = self.challenge.snapshot()
        return snapshot | prefixed("agent", self._agent.snapshot() if self._agent else {})

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        for what, regression in self._regressions.items():
            regression.restore(section(what, snapshot))
        if self._agent:
            self._agent.restore(section("agent", snapshot))
        for time, kind in stored(snapshot, "changes", (None, 2)).tolist():
            self._changes.append(Change(time, _KINDS[bool(kind)]))
        self._time, resting = stored(snapshot, "counts", (2,)).tolist()
        self._resting = int(resting)
        self._intake.eta.latest = float(stored(snapshot, "eta", (), finite=False))
        if None in self._model.delays.values():
            self._intake.delay = DelayLine(stored(snapshot, "delays", (len(self._model.inputs),)))
            self._dynamics.doubt = stored(snapshot, "doubt", self._dynamics.doubt.shape)
        self.challenge.restore(stored(snapshot, "challenge", (None,)))
        self._rest.usual = stored(snapshot, "motion", self._rest.usual.shape)
        self._intake.bandwidth.fraction = float(stored(snapshot, "window", ()))
        if len(stored(snapshot, "steps", (None, None))):
            resolution = self._dynamics.resolution
            resolution.steps = stored(snapshot, "steps", (None, resolution.steps.shape[1]))
        self._dynamics.windows.refined = bool(stored(snapshot, "refined", ()))

    def _settled(self) -> bool:
        """Tell whether reviews may be rare. Whole links are fitted only there, so must be exact."""
        stale = (
            self._dynamics.fixed_window and (self._theta.relative > self._dynamics.tolerance).any()
        )
        return self._verdict[0] == "converged" and not stale

    def _latest_theta(self) -> Array:
        dynamics = self._regressions.get("dynamics")
        return dynamics.values(NOTHING_GIVEN.values) if dynamics else NOTHING_GIVEN.values

    def _learn_dynamics(self, samples: Samples, span: float, movement: Movement) -> bool:
        """Update θ̂ and η. Return whether the samples were learned from."""
        regression = self._regressions.get("dynamics")
        learning, last = bool(movement and regression), regression.last if regression else None
        time, items = self._intake(samples, learning, self._latest_theta(), last)
        span = max(span, self._dynamics.windows.length / 4)
        return len(time) > 0 and self._add("dynamics", time, items, span, movement)

    def _add(self, what: str, time: Array, items: Array, span: float, movement: Movement) -> bool:
        """Give a regression new items. Return whether it took them."""
        regression = self._regressions[what]
        before = regression.disagrees, regression.doubts
        taken = regression.add(time, items, span, movement == Movement.SLIGHT)
        if self._changed(what) or (regression.disagrees, regression.doubts) != before:
            self._review()
        return taken

    def _changed(self, what: str) -> bool:
        """Look for a change, and drop what it makes stale."""
        dynamics = self._regressions.get("dynamics")
        # A policy changes with the dynamics too, so the cost's trial waits for theirs.
        wait = what == "cost" and dynamics is not None and dynamics.on_trial
        began = self._regressions[what].try_change(self._given(what), wait)
        if began is None:
            return False
        if what == "dynamics":
            length = self._dynamics.windows.length
            began += 0.75 * length  # A window first feels a change in its last hop.
            if "cost" in self._regressions:
                # The stored samples were optimal for the old dynamics.
                self._regressions["cost"].forget_before(began + length / 2, self._theta)
            # The new policy may have shown first, and been put down to the cost.
            last = self._changes[-1] if self._changes else None
            if last and last.what == "cost" and last.time > began - 2 * self._settings.change_time:
                self._changes.pop()
        self._forget_motion()
        awoke = self._rest.awoke()
        if awoke is None or abs(awoke - began) > self._settings.change_time:
            self._changes.append(Change(began, what))  # A robot that was let go has not changed.
        return True

    def _forget_motion(self) -> None:
        self._recent.keep(0.0)
        self.challenge = Challenge()
        if self._agent:
            self._agent.restart()

    def _given(self, what: str) -> Fit:
        return self._theta if what == "cost" else NOTHING_GIVEN

    def _review(self, thorough: bool = False) -> None:
        self._reviewed, self._asked = self._time, None
        residuals = {}
        for what, regression in self._regressions.items():
            given = self._given(what)
            if what == "cost" and self._agent:
                revision = self._agent.revise(regression.accepted, given, regression.fit, thorough)
                if revision is Revision.ITEMS:
                    regression.forget_before(np.inf, given)
                elif revision is Revision.ROWS:
                    regression.forget_older(given)
            precise = (given.std <= self._settings.std_tolerance * given.size) & ~given.undetermined
            regression.review(given, settled=bool(precise[given.needed].all()))
            self._theta = regression.fit if what == "dynamics" else self._theta
            if regression.last:
                residuals[what] = self._named_residuals(what, regression)
        self._residuals = residuals
        if self._regressions:
            names, tolerance = self._model.unknowns, self._settings.std_tolerance
            self._verdict = status.judge(self._regressions, names, tolerance, self._colour.coloured)
            if self._agent:
                fit = self._regressions["cost"].fit
                self.challenge.update(self._agent, fit, self._recent, self._theta, thorough)
                self._verdict = self.challenge.amended(self._verdict)
            self._proven |= self._verdict[0] in USABLE
        if isinstance(self._dynamics, ArmProblem):
            self._describe_arm(self._dynamics)
        elif self._verdict[0] == "not_unique":
            cause = self._dynamics.resolution.advice(self._theta.values)
            self._verdict = "not_unique", cause or self._verdict[1]

    def _describe_arm(self, arm: ArmProblem) -> None:
        dynamics, (state, text) = self._model.dynamics, self._verdict
        self._combinations = excitation.combinations(arm, self._theta, dynamics.unknowns)
        if self._combinations and state != "poor_fit":
            missing = excitation.least_excited(arm, self._theta, dynamics.equations)
            self._verdict = state, f"{text} {advice.arm(missing, arm.scale_is_assumed)}"

    def _named_residuals(self, what: str, regression: OnlineRegression) -> dict[str, Residual]:
        fit, names = regression.fit, self._model.dynamics.equations
        missed, size = fit.residual, fit.magnitude
        if what == "cost" and self._agent and regression.last:
            items, names = regression.stack.items, self._model.inputs
            fit = fit._replace(residual=regression.last.missed)
            missed, size = self._agent.input_residuals(fit, items, regression.last.point)
        pairs = zip(missed.tolist(), divide(missed, size, np.nan).tolist(), strict=True)
        return {name: Residual(*pair) for name, pair in zip(names, pairs, strict=True)}
