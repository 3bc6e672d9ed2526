"""An MPC's dynamics and costs along its plans, to the order that a Newton step needs."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.control import lqr
from irl_ros.control.discrete import Field, at_goals, discretise
from irl_ros.model.interface import AgentForm, Model

_NUDGE = 1e-6  # relative, for a forward difference of the slopes


class Situations(NamedTuple):
    """What K MPC problems start from."""

    x: Array  # (K, n)
    last: Array  # (K, m): the intended input before u_0
    context: Array  # (K, N + 1, c): as the agent sees it at each step

    def part(self, index: Array | slice) -> "Situations":
        """Return some of the problems."""
        return Situations(*(column[index] for column in self))


class Expansion(NamedTuple):
    """K plans of N steps, about their present course. A stage's s variables are (x, u, change)."""

    after: Array  # (K, N, n): F
    slopes: Array  # (K, N, n, n + m)
    gradient: Array  # (K, N, s)
    hessian: Array  # (K, N, s, s)
    final_gradient: Array  # (K, n)
    final_hessian: Array  # (K, n, n)
    margins: Array  # (K, N, C): of the constraints, at x_1 … x_N
    normals: Array  # (K, N, C, n): their gradients
    bends: Array  # (K, N, C, n, n): and their Hessians
    prices: Array  # (K, N, C): 0 for a hard one

    def part(self, index: Array) -> "Expansion":
        """Return some of the plans."""
        return Expansion(*(column[index] for column in self))

    def finite(self) -> Array:
        """Return which plans have only finite numbers."""
        return np.isfinite(sum(part.reshape(len(part), -1).sum(axis=1) for part in self))


class Stages:
    """With the model's `linearize`, F is linear about the goal, and inputs count from its hold."""

    def __init__(self, model: Model, form: AgentForm, period: float) -> None:
        self.model, self.form, self.period = model, form, period
        self._cut = len(model.dynamics.unknowns)

    def expand(
        self, cases: Situations, x: Array, u: Array, values: Array, base: Array | None = None
    ) -> Expansion:
        """Expand with `values`, θ and then W. F is left out if θ is as in the `base` values."""
        theta, weights = values[: self._cut], values[self._cut :]
        shape, context = u.shape[:2], _flat(cases.context[:, :-1])
        states, inputs = _flat(x[:, :-1]), _flat(u)
        after = slopes = np.empty((len(states), 0))
        if base is None or (theta != base[: self._cut]).any():
            field, positions = self.field(context, theta), self.model.dynamics.positions
            after, slopes = discretise(
                field, positions, states, inputs, self.period, self.form.integrator
            )
        if self.model.linearize and self.form.feedforward is None:
            inputs = inputs - at_goals(self.model, context, theta)[1]
        changes = _flat(np.diff(u, axis=1, prepend=cases.last[:, None]))
        variables = np.concatenate([self.model.near_goal(states, context), inputs, changes], axis=1)
        parts = after, slopes, *self.form.cost.quadratic(variables, context, weights)
        final = self._final(x[:, -1], cases.context[:, -1], theta, weights)
        kept = self._constraints(x[:, 1:], cases.context[:, 1:], weights)
        return Expansion._make(
            [*(part.reshape(*shape, *part.shape[1:]) for part in parts), *final, *kept]
        )

    def add_curvature(
        self, cases: Situations, x: Array, u: Array, values: Array, at: Expansion, costates: Array
    ) -> None:
        """Add λᵀ∂²F to the stages' Hessians, as h·λᵀ∂²ẋ: near enough for quick convergence."""
        if self.model.linearize:
            return
        n, both = x.shape[2], _flat(np.concatenate([x[:, :-1], u], axis=2))
        width = both.shape[1]
        steps = _NUDGE * (np.abs(both).max(axis=0) + 1.0)
        nudged = _flat(both + np.vstack([np.zeros(width), np.diag(steps)])[:, None])
        context = np.tile(_flat(cases.context[:, :-1]), (1 + width, 1))
        slopes = self.field(context, values[: self._cut])(nudged[:, :n], nudged[:, n:])[1]
        pulls = (_flat(costates)[:, None] @ slopes.reshape(1 + width, len(both), n, width))[:, :, 0]
        bend = ((pulls[1:] - pulls[0]) / steps[:, None, None]).swapaxes(0, 1)
        bend = np.nan_to_num(bend + bend.swapaxes(1, 2)) * (self.period / 2)
        at.hessian[:, :, :width, :width] += bend.reshape(*u.shape[:2], width, width)

    def field(self, context: Array, theta: Array) -> Field:
        """Return ẋ and its slopes, as the agent takes them to be in (N, c) contexts."""
        if not self.model.linearize:
            return lambda x, u: self.model.dynamics.slopes(x, u, context, theta)
        goal, holding, slopes = at_goals(self.model, context, theta)

        def field(x: Array, u: Array) -> tuple[Array, Array]:
            offsets = np.concatenate([self.model.near_goal(x, context) - goal, u - holding], axis=1)
            return (slopes @ offsets[:, :, None])[:, :, 0], slopes

        return field

    def _constraints(self, x: Array, context: Array, weights: Array) -> list[Array]:
        """Return the last four parts of an `Expansion`."""
        shape, n = (*x.shape[:2], len(self.form.constraints)), x.shape[2]
        margins, normals, bends, prices = (
            np.zeros(shape + more) for more in ((), (n,), (n, n), ())
        )
        at, point = (_flat(x), _flat(context)), np.append(weights, 1.0)
        for index, (margin, price) in enumerate(self.form.constraints):
            _flat(margins)[:, index] = margin.about(weights).rows(*at) @ point
            _flat(normals)[:, index], _flat(bends)[:, index] = margin.quadratic(*at, weights)
            _flat(prices)[:, index] = price.about(weights).rows(*at) @ point if price else 0.0
        return [margins, np.nan_to_num(normals), np.nan_to_num(bends), prices]

    def _final(self, x: Array, context: Array, theta: Array, weights: Array) -> tuple[Array, Array]:
        """Return the gradient and the Hessian of the terminal cost over h."""
        form, x, n = self.form, self.model.near_goal(x, context), x.shape[1]
        if form.terminal == "lqr":
            plant = lqr.linearise(self.model, form, self.period, context, theta)
            hessian = 2 * lqr.stationary(form, plant, weights)[1][:, :n, :n]
            return (hessian @ (x - plant.goal)[:, :, None])[:, :, 0], hessian
        gradient, hessian = form.final[form.terminal].quadratic(x, context, weights)
        unit = self.period if form.terminal == "written" else 1.0
        return gradient / unit, hessian / unit


def _flat(values: Array) -> Array:
    return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
