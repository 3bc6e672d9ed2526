"""The paper's agent: it acts in continuous time, and looks ahead for ever.

With H = ∇V·f + r, each optimal sample gives 1 + m rows that are linear in W:

    H = 0  (the Bellman row)        ∂H/∂u = 0  (a control row for each input)
"""

from functools import partial

import numpy as np

from irl_ros.arrays import Array, divide, group_sums, rms
from irl_ros.learning.agents import tangent
from irl_ros.learning.agents.answers import AnswerNoise
from irl_ros.learning.agents.hamiltonian import Hamiltonian
from irl_ros.learning.agents.interface import NEGATIVE, Agent, NewItems, own_terms
from irl_ros.learning.evidence import Caveat
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression.least_squares import std_along
from irl_ros.learning.regression.precision import NUDGE
from irl_ros.learning.regression.problem import Fit, Structure
from irl_ros.learning.regression.rows import Rows, perturbed
from irl_ros.learning.regression.stack import at_most
from irl_ros.model.interface import Model

_ENTRIES = 800_000  # in the rows of a full stack, at most, which keeps a fit under 0.1 s
_CAPACITY = (800, 2000)  # samples, at least and at most
_WORK = 6.5e6  # rows in one τ, times their width squared: a twentieth of a second of work
_ROUNDING = 1e-9  # the relative error of rows made from exact doubles, with room to spare
_SIX_DIGITS = 2e-5  # a few roundings of a log. No more: Q can move by a thousand times the miss
_SLOW = 0.05  # τ between commands, past which a discrete design's weights come out 5% off
_FEW = 200  # items that are enough to tell typical sizes
_TRIFLE = 0.002  # of a function's size: a weight of zero may come out so far below it


class Bellman(Agent):
    """An item is a sample: state, intended input, their noise, context, and a count."""

    memoryless = True

    def __init__(self, model: Model, tolerance: float) -> None:
        assert model.objective is not None
        super().__init__(model, tolerance)
        self._objective = model.objective
        self._hamiltonian = Hamiltonian(model, model.objective)
        self._n, self._m = n, m = len(model.states), len(model.inputs)
        self.width = 2 * (n + m) + len(model.signals.context) + 1
        entries = (1 + m) * (len(self.guess) + 1)
        self.capacity = int(np.clip(_ENTRIES // entries, *_CAPACITY))
        self.implied = np.arange(1 + m) == 0
        self._most_rate = _WORK / (entries * (len(self.guess) + 1))
        self._answers = AnswerNoise(n, m)
        self._in_cost: Array = np.zeros(len(self.guess) + 1, dtype=bool)

    def from_samples(self, samples: Samples) -> NewItems:
        """Where samples come too fast for so many weights, neighbours are averaged."""
        s = samples
        if not s.optimal.any():
            return self.finish()
        x = self.model.near_goal(s.x, s.context)
        columns = [x, s.intended, s.x_noise, s.intended_noise, s.context, np.ones((len(x), 1))]
        time, items = s.time[s.optimal], np.concatenate(columns, axis=1)[s.optimal]
        span = s.time[-1] - s.time[0]
        if len(time) > 1 and self.model.inputs_held:
            period = float(np.diff(time).min())
            self.caveat = Caveat("slow_commands", [period]) if period > _SLOW * s.scale else None
        group = int((len(time) - 1) / (span / s.scale * self._most_rate)) if span else 1
        if group > 1:
            # A group ends where the goal does, so that none straddles a step of it.
            steps = np.diff(self.model.goal(self._parts(items)[2]), axis=0, prepend=0).any(axis=1)
            labels = np.arange(len(time)) // group + steps.cumsum()
            sums = group_sums(np.column_stack([time, items]), labels)
            time, items = sums[:, 0] / sums[:, -1], sums[:, 1:]
            items[:, :-1] /= items[:, -1:]
        return NewItems(time, items, float(span * len(s.time) / max(len(s.time) - 1, 1)))

    def from_answers(self, x: Array, u: Array, context: Array) -> Array:
        contexts = np.tile(context, (len(x), 1))
        x = self.model.near_goal(x, contexts)
        noise = self._answers.draws(x - self.model.goal(contexts), u)
        return np.concatenate([x, u, 0 * x, noise, contexts, np.ones((len(x), 1))], axis=1)

    def expected_rows(self, x: Array, context: Array, point: Array, weights: Array) -> Array:
        contexts = np.tile(context, (len(x), 1))
        x = self.model.near_goal(x, contexts)
        u = np.nan_to_num(self._hamiltonian.policy(x, contexts, point[: self._cut], weights))
        return self._hamiltonian.rows(x, u, contexts, point)

    def policy(self, x: Array, context: Array, values: Array, memory: Array) -> Array:
        x = self.model.near_goal(x, context)
        return self._hamiltonian.policy(x, context, *np.split(values, [self._cut]))

    def commands(self, items: Array, values: Array) -> tuple[Array, Array]:
        x, u, context = self._parts(items)
        return u, self.policy(x, context, values, self.memory)

    def locate(self, items: Array, given: Array, start: Array) -> Array:
        if not self.model.curved_cost:
            return given
        rows = partial(self._hamiltonian.rows, *self._parts(at_most(_FEW, items)))
        found = tangent.best_weights(self.model, lambda w: rows(np.append(given, w)), start)
        return np.append(given, found)

    def rows(self, items: Array, point: Array) -> Rows:
        n, end = self._n, self._n + self._m
        z = perturbed(items[:, :end], items[:, end : 2 * end])
        context = np.concatenate([items[:, 2 * end : -1]] * 3)
        return Rows.from_perturbed(self._hamiltonian.rows(z[:, :n], z[:, n:], context, point))

    def structure(self, items: Array, rows: Rows, point: Array) -> Structure:
        """Each control row explains the term of its own input's weight."""
        self._in_cost = rms(self._objective.cost(*self._parts(at_most(_FEW, items)))) > 0
        dependent = np.append(-1, own_terms(self._curvatures(items)))
        return Structure(dependent, _ROUNDING, _SIX_DIGITS)

    def sensitivity(self, items: Array, given: Fit, point: Array, values: Array) -> Array:
        if not len(given.values):
            return np.zeros((len(items), 1 + self._m, 0))
        steps = NUDGE * given.size
        thetas = np.vstack([given.values, given.values + np.diag(steps)])
        residuals = self._hamiltonian.residuals(*self._parts(items), thetas, values)
        return np.nan_to_num((residuals[..., 1:] - residuals[..., :1]) / steps)

    def magnitudes(self, items: Array, terms: Array) -> Array:
        """Measure against the cost's own terms: those of V may be large, and cancel."""
        return terms[:, self._in_cost].max(axis=1, initial=0.0)

    def scales(self, items: Array, point: Array, columns: Array, values: Array) -> Array:
        x, u, context = self._parts(at_most(_FEW, items))
        effort = self._hamiltonian.effort(x, u, context, point)
        scales, objective = np.full(len(values), np.inf), self._hamiltonian.about(point)
        for rows in (objective.value(x, context), objective.cost(x, effort, context)):
            scales = np.minimum(scales, self._leading_weights(rms(rows), values))
        return scales

    def input_residuals(self, fit: Fit, items: Array, point: Array) -> tuple[Array, Array]:
        """One Newton step: an input is off by (∂H/∂u) / (∂²H/∂u²)."""
        curvature = np.abs(self._curvatures(items) @ np.append(fit.values, 1.0))
        effort = self._hamiltonian.effort(*self._parts(items), point)
        return divide(fit.residual[1:], curvature, np.nan), rms(effort)

    def objection(self, fit: Fit, items: Array, point: Array) -> str | None:
        """Return "cost" or "value function" if it is negative beyond its uncertainty somewhere.

        It is tried at stored samples, and about the goal in the box that those span: along each
        axis, and at scattered points.
        """
        x, u, context = self._parts(at_most(_FEW, items))
        goal = self.model.goal(context)
        effort = self._hamiltonian.effort(x, u, context, point)
        seen = np.hstack([x - goal, effort])
        low, high = seen.min(axis=0), seen.max(axis=0)
        scattered = np.random.default_rng(0).uniform(low, high, (_FEW, len(low)))
        scattered[:, self._n :] = 0.0
        points = np.vstack([np.diag(low), np.diag(high), scattered])
        x = np.vstack([x, goal[-1] + points[:, : self._n]])
        effort = np.vstack([effort, points[:, self._n :]])
        context = np.vstack([context, np.tile(context[-1], (len(points), 1))])
        objective = self._hamiltonian.about(point)
        for name, rows in (
            ("cost", objective.cost(x, effort, context)),
            ("value function", objective.value(x, context)),
        ):
            features = rows[:, :-1]
            std = std_along(features, fit.covariance)
            # Along a null direction the function may be anything.
            std += 10 * np.abs(features @ fit.null_space).sum(axis=1)
            learned = features @ fit.values
            trifle = _TRIFLE * (rms(learned[np.isfinite(learned)]) + np.abs(rows[:, -1]))
            if (learned + rows[:, -1] < -(NEGATIVE * std + trifle)).any():
                return name
        return None

    def _curvatures(self, items: Array) -> Array:
        """Return the (m, C) rows of ∂²r/∂u², for each input, as a mean over some items."""
        x, u, context = self._parts(at_most(_FEW, items))
        step = rms(u) + (rms(u) == 0)
        slopes = self._objective.cost_gradient
        changes = [
            (slopes(x, u + nudge, context) - slopes(x, u, context))[:, index].mean(axis=0)
            for index, nudge in enumerate(np.diag(step))
        ]
        return np.array(changes) / step[:, None]

    def _parts(self, items: Array) -> tuple[Array, Array, Array]:
        """Return the states, the inputs and the context."""
        end = self._n + self._m
        return items[:, : self._n], items[:, self._n : end], items[:, 2 * end : -1]
