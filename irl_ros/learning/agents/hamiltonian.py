"""H = ∇V·f + r: the Bellman and control rows, and the policy that makes ∂H/∂u zero."""

from collections.abc import Iterable

import numpy as np

from irl_ros.arrays import Array
from irl_ros.model.interface import Linearisation, Model, Objective

_NEWTON_STEPS = 50
_MOST_KEPT = 500  # linearisations: each fit asks many times for one at each nudge of θ


class Hamiltonian:
    """An optimal sample has H = 0 and ∂H/∂u = 0: 1 + m equations, linear in W.

    States must come wrapped to the goal (`Model.near_goal`).
    """

    def __init__(self, model: Model, objective: Objective) -> None:
        self.model = model
        self.objective = objective
        self._kept: dict[bytes, Linearisation] = {}

    def rows(self, x: Array, u: Array, context: Array, point: Array) -> Array:
        """Return (N, 1 + m, len(W) + 1) rows: the Bellman row, then the control rows.

        The `point` is θ, and then the W to linearise about, if that enters nonlinearly.
        """
        (motion, effort), objective = self._motion(x, u, context, point), self.about(point)
        rows = motion @ objective.value_gradient(x, context)
        rows[:, 0] += objective.cost(x, effort, context)
        rows[:, 1:] += objective.cost_gradient(x, effort, context)
        return rows

    def about(self, point: Array) -> Objective:
        """Return the objective whose rows hold at such a point."""
        weights = point[len(self.model.dynamics.unknowns) :]
        return self.objective.about(weights) if len(weights) else self.objective

    def residuals(
        self, x: Array, u: Array, context: Array, thetas: Iterable[Array], weights: Array
    ) -> Array:
        """Return H and ∂H/∂u for one W and each of several θ, as (N, 1 + m, thetas)."""
        w, objective = np.append(weights, 1.0), self.objective.about(weights)
        slope = objective.value_gradient(x, context) @ w
        results, costs, costed = [], np.empty(0), np.empty(0)
        for theta in thetas:
            motion, effort = self._motion(x, u, context, theta)
            if not np.array_equal(effort, costed):
                cost = objective.cost(x, effort, context) @ w
                gradient = objective.cost_gradient(x, effort, context) @ w
                costs, costed = np.column_stack([cost, gradient]), effort
            results.append(np.einsum("ken,kn->ke", motion, slope) + costs)
        return np.stack(results, axis=2)

    def effort(self, x: Array, u: Array, context: Array, theta: Array) -> Array:
        """Return the inputs as the cost counts them."""
        return self._motion(x, u, context, theta)[1] if self.model.linearize else u

    def policy(self, x: Array, context: Array, theta: Array, weights: Array) -> Array:
        """Return the (N, m) inputs that minimise H, by Newton's method; NaN where none does."""
        count, m = len(x), len(self.model.inputs)
        x, context = np.repeat(x, m + 1, axis=0), np.repeat(context, m + 1, axis=0)
        nudges = np.vstack([np.zeros(m), np.eye(m)])
        u, reach = np.zeros((count, m)), np.ones((count, 1, 1))
        settled = np.zeros(count, dtype=bool)
        for _ in range(_NEWTON_STEPS):
            tried = (u[:, None] + reach * nudges).reshape(-1, m)
            slopes = self.residuals(x, tried, context, [theta], weights)[:, 1:, 0]
            slopes = slopes.reshape(count, m + 1, m)
            curvature = (slopes[:, 1:] - slopes[:, :1]) / reach
            convex = np.isfinite(curvature).all(axis=(1, 2))
            curvature[~convex] = np.eye(m)
            convex &= np.linalg.eigvalsh(curvature + curvature.transpose(0, 2, 1))[:, 0] > 0
            curvature[~convex] = np.eye(m)
            step = np.linalg.solve(curvature.transpose(0, 2, 1), slopes[:, 0, :, None])[..., 0]
            u = np.where(convex[:, None], u - step, np.nan)
            size = np.abs(u).max(axis=1)
            settled = np.abs(step).max(axis=1) <= 1e-8 * size + 1e-12
            if (settled | ~convex).all():
                break
            reach = (1e-4 * size + 1e-6)[:, None, None]
        return np.where(settled[:, None], u, np.nan)

    def _motion(self, x: Array, u: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        """Return f stacked on (∂f/∂u)ᵀ, as (N, 1 + m, n), and the `effort`."""
        theta = theta[: len(self.model.dynamics.unknowns)]
        motion = np.empty((len(x), 1 + u.shape[1], x.shape[1]))
        if not self.model.linearize:
            motion[:, 0], gains = self.model.dynamics.rates(x, u, context, theta)
            motion[:, 1:] = gains.transpose(0, 2, 1)
            return motion, u
        goals, effort = self.model.goal(context), np.empty_like(u)
        for same in _groups(goals):
            goal = goals[same][0]
            a, b, holding = self._linearised(goal, context[same][0], theta)
            effort[same] = u[same] - holding
            motion[same, 0] = (x[same] - goal) @ a.T + effort[same] @ b.T
            motion[same, 1:] = b.T
        return motion, effort

    def _linearised(self, *arguments: Array) -> Linearisation:
        key = np.concatenate(arguments).tobytes()
        if (found := self._kept.get(key)) is None:
            found = self.model.dynamics.linearise(*arguments)
            # A new dict, as another thread may be reading or copying this one.
            self._kept = {**(self._kept if len(self._kept) < _MOST_KEPT else {}), key: found}
        return found


def _groups(goals: Array) -> list[slice | Array]:
    """Return an index for each set of samples that share a goal."""
    if not len(goals):
        return []
    if (goals == goals[0]).all():
        return [slice(None)]
    labels = np.unique(goals, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(labels, kind="stable")
    return list(np.split(order, np.flatnonzero(np.diff(labels[order])) + 1))
