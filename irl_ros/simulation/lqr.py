"""The LQR of a model: optimal for its true cost, on its dynamics linearised at the goal."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy.linalg

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.model.interface import Model, Objective

NO_LQR = (
    "no LQR exists for these true values: the plant must be stabilisable at its goal, "
    "and the weight of each input positive"
)
_NUDGE = 2.0**-10  # of the second differences that give Q and R; they are exact on a quadratic


class _Design(NamedTuple):
    context: list[float]
    goal: Array
    holding_input: Array
    gain: Array
    riccati: Array


class Lqr:
    """u = holding input − K (x − goal), designed again whenever the context moves."""

    def __init__(self, model: Model, objective: Objective, truth: Mapping[str, float]) -> None:
        self._model, self._truth = model, truth
        self._objective = objective.about(np.array([truth.get(n, 0.0) for n in model.weights]))
        self._theta = np.array([truth[name] for name in model.dynamics.unknowns], dtype=float)
        self._angles = list(model.angles)
        self._latest: _Design | None = None

    def __call__(self, x: list[float], context: list[float]) -> list[float]:
        """Return the input for one state."""
        design = self._design(context)
        error = x - design.goal
        for index in self._angles:
            error[index] = math.remainder(error[index], math.tau)
        return list((design.holding_input - design.gain.dot(error)).tolist())

    def value_weights(self, context: list[float]) -> dict[str, float]:
        """Return the weights that make the model's value function the Riccati solution."""
        design, names = self._design(context), self._model.weights
        errors = np.random.default_rng(0).normal(size=(4 * len(names) + 8, len(design.goal)))
        rows = self._objective.value(design.goal + errors, np.tile(context, (len(errors), 1)))
        wanted = np.einsum("ni,ij,nj->n", errors, design.riccati, errors) - rows[:, -1]
        if not np.isfinite(rows).all():
            return {}
        weights = np.linalg.lstsq(rows[:, :-1], wanted, rcond=None)[0]
        if np.linalg.norm(rows[:, :-1] @ weights - wanted) > 1e-6 * np.linalg.norm(wanted):
            return {}  # The model's value function has another form, so it has no true weights.
        return {name: float(weights[i]) for i, name in enumerate(names) if rows[:, i].any()}

    def _design(self, context: list[float]) -> _Design:
        design = self._latest
        if design is None or design.context != context:
            design = self._latest = self._designed(context)
        return design

    def _designed(self, context: list[float]) -> _Design:
        goal = self._model.goal(np.array([context]))[0]
        a, b, holding_input = self._model.dynamics.linearise(goal, np.array(context), self._theta)
        n, weights = len(goal), self._quadratic_form(goal, context)
        q, cross, r = weights[:n, :n], weights[:n, n:], weights[n:, n:]
        try:
            riccati = scipy.linalg.solve_continuous_are(a, b, q, r, s=cross)
            gain = np.linalg.solve(r, b.T @ riccati + cross.T)
        except (np.linalg.LinAlgError, ValueError):
            raise IrlError(NO_LQR) from None
        return _Design(context, goal, holding_input, gain, riccati)

    def _quadratic_form(self, goal: Array, context: list[float]) -> Array:
        """Return half the cost's Hessian in state and input, at the goal."""
        n, size = len(goal), len(goal) + len(self._model.inputs)
        steps = _NUDGE * np.eye(size)
        corners = [s * steps[:, None] + r * steps[None] for s in (1, -1) for r in (1, -1)]
        points = np.reshape(corners, (-1, size))
        contexts = np.tile(context, (len(points), 1))
        rows = self._objective.cost(goal + points[:, :n], points[:, n:], contexts)
        names = self._model.weights
        if missing := [w for i, w in enumerate(names) if w not in self._truth and rows[:, i].any()]:
            raise IrlError(f"the LQR needs a true value for {', '.join(missing)}")
        cost = (rows @ [*(self._truth.get(name, 0.0) for name in names), 1]).reshape(4, size, size)
        form = (cost[0] - cost[1] - cost[2] + cost[3]) / (8 * _NUDGE**2)
        return (form + form.T) / 2
