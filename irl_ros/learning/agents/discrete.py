"""What the kinds under a model's `agent` share: they act in steps, on a cost with no V to learn."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.agents import tangent
from irl_ros.learning.agents.interface import NEGATIVE, Agent
from irl_ros.learning.regression.problem import Fit
from irl_ros.model.interface import AgentForm, Model


class DiscreteAgent(Agent):
    """It has a row for each input, and no weight of a square may be negative."""

    form: AgentForm

    def __init__(self, model: Model, tolerance: float) -> None:
        super().__init__(model, tolerance)
        self.implied = np.zeros(len(model.inputs), dtype=bool)
        self._inside = tangent.inside(model)
        self.positive = np.where(self._inside, self.guess > 0, _never_negative(model, self.form))

    def objection(self, fit: Fit, items: Array, point: Array) -> str | None:
        margin = NEGATIVE * fit.std + self.tolerance * fit.scale
        negative = self.positive & ~fit.undetermined & (fit.values < -margin)
        return "cost" if negative.any() else None

    def _feasible(self, values: Array) -> Array:
        """Return θ and W, with no weight of a square below zero."""
        theta, weights = np.split(values, [self._cut])
        return np.append(theta, np.where(self.positive, weights.clip(min=0.0), weights))


def _never_negative(model: Model, form: AgentForm) -> Array:
    """Return which weights multiply a term that is never negative, as a square is."""
    rng, n, m = np.random.default_rng(0), len(model.states), len(model.inputs)
    z = rng.normal(0, 3, (200, n + 2 * m))
    context = rng.normal(0, 3, (len(z), len(model.signals.context)))
    final = [cost.rows(z[:, :n], context) for cost in form.final.values()]
    rows = np.vstack([form.cost.rows(z, context), *final])
    return np.asarray(~(rows[:, :-1] < 0).any(axis=0))
