"""The default method: a regression for θ, and one for W that follows it."""

from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning import advice
from irl_ros.learning.default.cost_problem import CostProblem
from irl_ros.learning.default.dynamics_problem import DynamicsProblem
from irl_ros.learning.default.problem import NOTHING_GIVEN, Fit
from irl_ros.learning.default.queries import QueryPlanner
from irl_ros.learning.default.regression import Regression
from irl_ros.learning.default.rest import Motion, Movement
from irl_ros.learning.default.verdict import verdict
from irl_ros.learning.estimate import Change, Status
from irl_ros.learning.estimator import Belief
from irl_ros.learning.hamiltonian import Hamiltonian
from irl_ros.learning.integrals import PredictionError, Stepper, Steps
from irl_ros.learning.samples import Answer, Samples
from irl_ros.learning.settings import Settings
from irl_ros.learning.stored import prefixed, section, stored
from irl_ros.model.interface import Model

_KINDS = ("dynamics", "cost")
_LONGEST_WAIT = 5.0  # s before new data are reviewed, however few they are
_ANSWER_SPAN = 0.1  # s of data that an answer counts as


class DefaultEstimator:
    """See `Estimator`."""

    def __init__(self, model: Model, settings: Settings, rng: np.random.Generator) -> None:
        self._model, self._settings = model, settings
        self._stepper = Stepper(model.inputs_held)
        self._eta = PredictionError(settings.T1)
        self._regressions: dict[str, Regression] = {}
        self._dynamics = DynamicsProblem(model)
        self._theta = Fit.prior(self._dynamics.guess)
        if model.dynamics.unknowns:
            self._regressions["dynamics"] = Regression(self._dynamics, settings, rng, NOTHING_GIVEN)
        if model.objective and model.weights:
            hamiltonian = Hamiltonian(model, model.objective)
            self._cost, self._planner = CostProblem(hamiltonian), QueryPlanner(hamiltonian)
            self._regressions["cost"] = Regression(
                self._cost, settings, rng, self._theta, self._plausible
            )
        self._motion = {what: Motion(len(model.states)) for what in self._regressions}
        self._changes: deque[Change] = deque(maxlen=100)
        first = advice.AT_REST if self._regressions else advice.NO_UNKNOWNS
        self._verdict: tuple[Status, str] = ("learning", first)
        self._resting = 0
        self._time = self._reviewed = 0.0

    def learn(self, samples: Samples) -> None:
        span = float(samples.time[-1] - (self._time if samples.continues else samples.time[0]))
        self._time = float(samples.time[-1])
        if not samples.continues:
            self._eta.restart()
            self._dynamics.restart()
        smooth = samples._replace(x=samples.smooth_x, x_noise=samples.smooth_noise)
        moved = self._learn_dynamics(samples, self._stepper(smooth), span)
        if "cost" in self._regressions and samples.optimal.any():
            moved |= self._learn_cost(samples, span)
        elif "dynamics" not in self._regressions:
            moved = True  # Nothing looked at these samples, so nothing found them at rest.
        self._resting += 0 if moved else len(samples.time)

    def learn_answers(self, time: float, answers: Sequence[Answer], context: Array) -> None:
        if "cost" in self._regressions:
            x, u = (np.array(part) for part in zip(*answers, strict=True))
            times = np.full(len(x), self._time)
            items = self._cost.from_answers(x, u, context)
            self._add("cost", times, items, _ANSWER_SPAN * len(x), Movement.CLEAR)

    def belief(self, thorough: bool) -> Belief:
        regressions = self._regressions.values()
        overdue = thorough or self._time - self._reviewed > _LONGEST_WAIT
        if any(r.due or (overdue and r.unreviewed) for r in regressions):
            self._review()
        fits = [r.fit for r in regressions] or [NOTHING_GIVEN]
        undetermined = np.concatenate([fit.undetermined for fit in fits])
        cost = self._regressions.get("cost")
        outliers = {
            "outlier" if what == "cost" or cost is None else "outlier in the dynamics": r.outliers
            for what, r in self._regressions.items()
        }
        return Belief(
            status=self._verdict[0],
            advice=self._verdict[1],
            values=np.concatenate([self._values(what) for what in _KINDS]),
            std=np.where(undetermined, np.inf, np.concatenate([fit.std for fit in fits])),
            undetermined=undetermined,
            has_policy=cost is None or cost.tracker is not None,
            eta=self._eta.latest,
            condition=fits[-1].condition,
            purges=sum(regression.purges for regression in regressions),
            changes=tuple(self._changes),
            resting=self._resting,
            outliers=outliers,
        )

    def choose_queries(self, candidates: Array, context: Array, count: int) -> Array:
        cost = self._regressions.get("cost")
        if cost is None or cost.tracker is None:
            return candidates[:count]
        return self._planner.choose(cost.tracker.review, candidates, context, count)

    def begin(self) -> None:
        for what, regression in self._regressions.items():
            regression.shift_time(-self._time - 1.0)
            self._motion[what].restart_time()
        self._changes.clear()
        self._time = self._reviewed = 0.0

    def snapshot(self) -> dict[str, Array]:
        changes = [(change.time, _KINDS.index(change.what)) for change in self._changes]
        snapshot = {
            "changes": np.array(changes, dtype=float).reshape(-1, 2),
            "counts": np.array([self._time, self._resting]),
            "eta": np.array(self._eta.latest),
            "inertial": self._dynamics.inertial.copy(),
        }
        for what, regression in self._regressions.items():
            parts = {**regression.snapshot(), "motion": self._motion[what].usual}
            snapshot.update(prefixed(what, parts))
        return snapshot

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        for what, regression in self._regressions.items():
            parts = section(what, snapshot)
            regression.restore(parts)
            self._motion[what].usual = stored(parts, "motion", (len(self._model.states),))
        for time, kind in stored(snapshot, "changes", (None, 2)).tolist():
            self._changes.append(Change(time, _KINDS[bool(kind)]))
        self._time, resting = stored(snapshot, "counts", (2,)).tolist()
        self._resting = int(resting)
        self._dynamics.inertial = stored(snapshot, "inertial", self._dynamics.inertial.shape) > 0
        self._eta.latest = float(stored(snapshot, "eta", (), finite=False))

    def _learn_dynamics(self, samples: Samples, steps: Steps, span: float) -> bool:
        """Update θ̂ and η. Return whether the robot moved."""
        movement = Movement.NONE
        if "dynamics" in self._motion:
            movement = self._motion["dynamics"].movement(samples.time, samples.x, samples.x_noise)
        moved = movement == Movement.CLEAR
        if not len(steps.dt):
            return moved
        if movement:
            time, items, rows = self._dynamics.windows(steps, samples.window)
            if len(time):
                span = max(span, samples.window / 4)
                moved = self._add("dynamics", time, items, span, movement)
        else:
            self._dynamics.restart()
            rows = self._model.dynamics.rows(steps.x, steps.xdot, steps.u, steps.context)
        self._eta(steps, rows[..., :-1] @ self._values("dynamics") + rows[..., -1])
        return moved

    def _learn_cost(self, samples: Samples, span: float) -> bool:
        """Update Ŵ. Return whether the agent moved."""
        s, optimal = samples, samples.optimal
        movement = self._motion["cost"].movement(s.time[optimal], s.x[optimal], s.x_noise[optimal])
        return bool(movement) and self._add("cost", *self._cost.from_samples(s), span, movement)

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
        given = self._theta if what == "cost" else NOTHING_GIVEN
        began = self._regressions[what].try_change(given, wait)
        if began is None:
            return False
        if what == "dynamics":
            began += 0.75 * self._settings.window  # A window first feels a change near its end.
            if "cost" in self._regressions:
                # The stored samples were optimal for the old dynamics.
                self._regressions["cost"].forget_before(began, self._theta)
            # The new policy may have shown first, and been put down to the cost.
            recent = began - 2 * self._settings.change_time
            if (
                self._changes
                and self._changes[-1].what == "cost"
                and self._changes[-1].time > recent
            ):
                self._changes.pop()
        self._changes.append(Change(began, what))
        return True

    def _values(self, what: str) -> Array:
        regression = self._regressions.get(what)
        if regression is None:
            return NOTHING_GIVEN.values
        if regression.tracker is None:
            return regression.problem.guess
        given = self._values("dynamics") if what == "cost" else NOTHING_GIVEN.values
        return regression.tracker.values(given)

    def _review(self) -> None:
        self._reviewed = self._time
        dynamics, cost = (self._regressions.get(what) for what in _KINDS)
        if dynamics is not None:
            dynamics.review(NOTHING_GIVEN, settled=True)
            self._theta = dynamics.fit
        negative = None
        if cost is not None:
            theta = self._theta
            precise = (theta.std <= self._settings.std_tolerance * theta.size).all()
            cost.review(theta, settled=bool(precise and not theta.undetermined.any()))
            if cost.tracker is not None and len(cost.stack):
                negative = self._cost.negative(cost.fit, cost.stack.items, theta.values)
        if self._regressions:
            names = self._model.unknowns
            self._verdict = verdict(self._regressions, names, negative, self._settings)

    def _plausible(self, fit: Fit, items: Array) -> bool:
        return self._cost.negative(fit, items, self._theta.values) is None
