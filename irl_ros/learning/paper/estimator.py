"""The paper's observer, a sample at a time."""

from collections.abc import Mapping, Sequence

import numpy as np

from irl_ros.arrays import SAFE_TO_SQUARE, Array
from irl_ros.learning.agents.hamiltonian import Hamiltonian
from irl_ros.learning.estimator import Belief
from irl_ros.learning.integrals import PredictionError, Stepper
from irl_ros.learning.paper.assessment import assess
from irl_ros.learning.paper.concurrent_learning import ConcurrentLearning
from irl_ros.learning.paper.double_integral import DoubleIntegral
from irl_ros.learning.paper.history_stack import HistoryStack
from irl_ros.learning.samples import Answer, Samples
from irl_ros.learning.settings import Settings
from irl_ros.learning.stored import prefixed, section, stored
from irl_ros.model.interface import Model

_EARLY = 0.75  # of Ts: a step may come this early, so that jitter does not skip samples


class PaperEstimator:
    """See `Estimator`. Every sample is integrated; the stacks are offered one each Ts."""

    def __init__(self, model: Model, settings: Settings, rng: np.random.Generator) -> None:
        self._model, self._settings = model, settings
        guess = np.array([model.guesses.get(name, 0.0) for name in model.unknowns])
        theta, weights = np.split(guess, [len(model.dynamics.unknowns)])
        n, m = len(model.states), len(model.inputs)
        self._stepper = Stepper(model.inputs_held)
        self._integral = DoubleIntegral(model.dynamics, settings.T1, settings.T2)
        self._eta = PredictionError(settings.T1)
        self._dynamics = ConcurrentLearning(theta, len(model.dynamics.explicit), settings)
        self._stack = HistoryStack(weights, 1 + m, n + m + len(model.signals.context), settings)
        self._hamiltonian: Hamiltonian | None = None
        if model.objective and model.weights:
            self._hamiltonian = Hamiltonian(model, model.objective)
        self._stepped = -np.inf
        self._present_eta = np.inf

    def learn(self, samples: Samples) -> None:
        if not samples.continues:
            self._integral.restart()
            self._eta.restart()
            self._stepped = samples.time[0]
        steps = self._stepper(samples)
        if not len(steps.dt):
            return
        rows = self._model.dynamics.rows(steps.x, steps.xdot, steps.u, steps.context)
        thetas, ticks = self._learn_dynamics(steps.time, self._integral(steps, rows))
        etas = self._eta(steps, np.einsum("kep,kp->ke", rows[..., :-1], thetas) + rows[..., -1])
        self._present_eta = etas[-1]
        new = slice(len(samples.time) - len(steps.dt), None)
        x, u, context = samples.x[new], samples.intended[new], samples.context[new]
        for k in np.flatnonzero(ticks & samples.optimal[new]):
            self._learn_cost(steps.time[k], x[k], u[k], context[k], thetas[k], etas[k])

    def learn_answers(self, time: float, answers: Sequence[Answer], context: Array) -> None:
        for x, u in answers:
            self._learn_cost(time, x, u, context, self._dynamics.theta, self._present_eta)

    def belief(self, thorough: bool) -> Belief:
        status, advice, std, undetermined = assess(
            self._model, self._settings, self._dynamics, self._stack, self._hamiltonian
        )
        return Belief(
            *(status, advice, np.concatenate([self._dynamics.theta, self._stack.weights])),
            *(std, undetermined),
            has_policy=self._hamiltonian is None or len(self._stack.basis) > 0,
            eta=self._eta.latest,
            condition=float(np.sqrt(self._stack.condition)),
            purges=self._stack.purges,
        )

    def choose_queries(self, candidates: Array, context: Array, count: int) -> Array:
        return candidates[:count]

    def begin(self) -> None:
        self._dynamics.start()
        self._stack.start()
        self._eta = PredictionError(self._settings.T1)
        self._present_eta = np.inf

    def snapshot(self) -> dict[str, Array]:
        dynamics = prefixed("dynamics", self._dynamics.snapshot())
        cost = prefixed("cost", self._stack.snapshot())
        return {**dynamics, **cost, "eta": np.array(self._eta.latest)}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        self._dynamics.restore(section("dynamics", snapshot))
        self._stack.restore(section("cost", snapshot))
        self._eta.latest = float(stored(snapshot, "eta", (), finite=False))

    def _learn_dynamics(self, time: Array, regression: Array) -> tuple[Array, Array]:
        """Return θ̂ at each time, and which of the times are steps of the algorithm."""
        thetas = np.empty((len(time), len(self._dynamics.theta)))
        ticks = np.zeros(len(time), dtype=bool)
        ready = np.isfinite(regression.sum(axis=(1, 2)))
        for k, now in enumerate(time.tolist()):
            ticks[k] = now - self._stepped >= _EARLY * self._settings.Ts
            if ticks[k]:
                if thetas.shape[1]:
                    if ready[k]:
                        self._dynamics.offer(regression[k])
                    self._dynamics.step(now - self._stepped)
                self._stepped = now
            thetas[k] = self._dynamics.theta
        return thetas, ticks

    def _learn_cost(
        self, time: float, x: Array, u: Array, context: Array, theta: Array, eta: float
    ) -> None:
        if self._hamiltonian is None:
            return
        near = self._model.near_goal(x[None], context[None])
        rows = self._hamiltonian.rows(near, u[None], context[None], theta)[0]
        if np.abs(rows).sum() < SAFE_TO_SQUARE:
            # With known dynamics no row goes stale, so η has nothing to purge.
            eta = eta if len(theta) else np.inf
            self._stack.offer(time, rows, np.concatenate([near[0], u, context]), eta)
