"""The paper's observer, a step at a time."""

import math
from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from irl_ros.arrays import SAFE_TO_SQUARE, Array
from irl_ros.learning.agents.hamiltonian import Hamiltonian
from irl_ros.learning.belief import Belief
from irl_ros.learning.estimate import Residuals, Status
from irl_ros.learning.methods.paper import residuals
from irl_ros.learning.methods.paper.assessment import assess
from irl_ros.learning.methods.paper.concurrent_learning import ConcurrentLearning
from irl_ros.learning.methods.paper.error_metric import ErrorMetric
from irl_ros.learning.methods.paper.history_stack import HistoryStack
from irl_ros.learning.methods.paper.steps import STEPS_A_BATCH, Step, StepMaker
from irl_ros.learning.preprocessing.samples import Answer, Samples
from irl_ros.learning.settings import Settings
from irl_ros.learning.stored import prefixed, section, stored
from irl_ros.model.interface import Model

_ASSESS_EVERY = 0.5  # s of data: as often as /diagnostics shows the status by default


class PaperEstimator:
    """See `Estimator`. `learn` only lines steps up, and `advance` takes them."""

    def __init__(self, model: Model, settings: Settings, rng: np.random.Generator) -> None:
        self._model, self._settings = model, settings
        guess = np.array([model.guesses.get(name, 0.0) for name in model.unknowns])
        theta, weights = np.split(guess, [len(model.dynamics.unknowns)])
        n, m = len(model.states), len(model.inputs)
        self._step_maker = StepMaker(model, settings)
        self._steps: deque[Step] = deque()
        self._eta = ErrorMetric(settings.T1)
        self._dynamics = ConcurrentLearning(theta, len(model.dynamics.explicit), settings)
        self._stack = HistoryStack(weights, 1 + m, n + m + len(model.signals.context), settings)
        self._hamiltonian: Hamiltonian | None = None
        if model.objective and model.weights:
            self._hamiltonian = Hamiltonian(model, model.objective)
        self._assessment: tuple[Status, str, Array, Array, Residuals] | None = None
        self._stepped = self._assessed = self._answered = 0.0

    def learn(self, samples: Samples) -> None:
        self._steps.extend(self._step_maker(samples))

    def advance(self, to_the_end: bool) -> None:
        """Take the next step, and more if they pile up."""
        steps = self._steps
        if to_the_end:
            steps.extend(self._step_maker.close())
        kept = 0 if to_the_end else min(len(steps) - 1, STEPS_A_BATCH)
        while len(steps) > max(kept, 0):
            self._take(steps.popleft())

    def progress(self, time: float, used: int) -> tuple[float, int]:
        """Return the time and the count of the samples given, less those not yet stepped over."""
        waiting = [*self._steps, *filter(None, [self._step_maker.open])]
        if not waiting:
            return time, used
        return waiting[0].time - waiting[0].dt, used - sum(step.length for step in waiting)

    def learn_answers(self, time: float, answers: Sequence[Answer], context: Array) -> None:
        for x, u in answers:
            self._learn_cost(time, x, u, context)
        if self._answered == self._stepped:  # No samples come whose time would renew it.
            self._assessment = None
        self._answered = self._stepped

    def belief(self, thorough: bool) -> Belief:
        overdue = abs(self._stepped - self._assessed) >= _ASSESS_EVERY
        if thorough or overdue or self._assessment is None:
            parts = self._model, self._settings, self._dynamics, self._stack, self._hamiltonian
            self._assessment, self._assessed = (*assess(*parts), self._residuals()), self._stepped
        status, advice, std, undetermined, misses = self._assessment
        return Belief(
            *(status, advice, np.concatenate([self._dynamics.theta, self._stack.weights])),
            *(std, undetermined),
            has_policy=self._hamiltonian is None or len(self._stack.basis) > 0,
            eta=self._eta.latest,
            condition=math.sqrt(self._stack.condition),
            purges=self._stack.purges,
            residuals=misses,
        )

    def choose_queries(self, candidates: Array, context: Array, count: int) -> Array:
        return candidates[:count]

    def begin(self) -> None:
        self._dynamics.start()
        self._stack.start()
        self._eta = ErrorMetric(self._settings.T1)

    def snapshot(self) -> dict[str, Array]:
        dynamics = prefixed("dynamics", self._dynamics.snapshot())
        cost = prefixed("cost", self._stack.snapshot())
        return {**dynamics, **cost, "eta": np.array(self._eta.latest)}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        self._dynamics.restore(section("dynamics", snapshot))
        self._stack.restore(section("cost", snapshot))
        self._eta.latest = float(stored(snapshot, "eta", (), finite=False))

    def _take(self, step: Step) -> None:
        dynamics, self._stepped = self._dynamics, step.time
        if len(dynamics.theta):
            if step.regression is not None:
                dynamics.offer(step.regression)
            dynamics.step(step.dt)
        if not step.continues:
            self._eta.restart()
        errors = step.integral[:, :-1] @ dynamics.theta + step.integral[:, -1]
        self._eta.add(step.time, step.dt, errors.tolist())
        if step.sample:
            self._learn_cost(step.time, *step.sample)

    def _residuals(self) -> Residuals:
        dynamics, stack, found = self._dynamics, self._stack, {}
        if len(dynamics.stack):
            names, area = self._model.dynamics.equations, self._settings.T1 * self._settings.T2
            found["dynamics"] = residuals.of_dynamics(names, dynamics.stack, dynamics.theta, area)
        if self._hamiltonian and len(stack.basis):
            theta = dynamics.theta
            found["cost"] = residuals.of_cost(self._hamiltonian, stack.basis, theta, stack.weights)
        return found

    def _learn_cost(self, time: float, x: Array, u: Array, context: Array) -> None:
        if self._hamiltonian is None:
            return
        near, theta = self._model.near_goal(x[None], context[None]), self._dynamics.theta
        rows = self._hamiltonian.rows(near, u[None], context[None], theta)[0]
        if np.abs(rows).sum() < SAFE_TO_SQUARE:
            # With known dynamics no row goes stale, so η has nothing to purge.
            eta = self._eta.present if len(theta) else math.inf
            self._stack.offer(time, rows, np.concatenate([near[0], u, context]), eta)
