"""W from the Bellman and control rows of stored samples."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.problem import Fit, Shape
from irl_ros.learning.default.rows import Rows, divide, group_sums, rms, with_twins
from irl_ros.learning.hamiltonian import Hamiltonian
from irl_ros.learning.samples import Samples

_WORK = 1.3e7  # rows a second times their width squared; past it, neighbours are averaged
_ROUNDING = 1e-9  # the relative error of rows made from exact data, with room to spare
_HARMLESS = 1e-6  # Q can be thousands of times as sensitive as the policy
_FEW = 200  # items that are enough to tell typical sizes


class CostProblem:
    """An item is a sample: state, intended input, their noise draws, context, and a count."""

    overlap = 1.0
    linked = True

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self._hamiltonian = hamiltonian
        self._model = model = hamiltonian.model
        self._objective = hamiltonian.objective
        self.guess = np.array([model.guesses.get(name, 0.0) for name in model.weights])
        self._n, self._m = n, m = len(model.states), len(model.inputs)
        self.width = 2 * (n + m) + len(model.signals.context) + 1
        entries = (1 + m) * (len(self.guess) + 1)
        self.capacity = int(np.clip(800_000 // entries, 800, 2000))
        self._most_rate = _WORK / (entries * (len(self.guess) + 1))
        self.soft = np.arange(1 + m) == 0
        self._in_cost: Array = np.zeros(len(self.guess) + 1, dtype=bool)

    def from_samples(self, samples: Samples) -> tuple[Array, Array]:
        """Return the times and items of the samples that may teach the cost."""
        s = samples
        x = self._model.near_goal(s.x, s.context)
        columns = [x, s.intended, s.x_noise, s.intended_noise, s.context, np.ones((len(x), 1))]
        time, items = s.time[s.optimal], np.concatenate(columns, axis=1)[s.optimal]
        span = s.time[-1] - s.time[0]
        group = int((len(time) - 1) / (span * self._most_rate)) if span else 1
        if group > 1:
            # A group ends where the context does, so that none straddles a step of the goal.
            steps = np.diff(self._model.goal(self._parts(items)[2]), axis=0, prepend=0).any(axis=1)
            labels = np.arange(len(time)) // group + steps.cumsum()
            sums = group_sums(np.column_stack([time, items]), labels)
            time, items = sums[:, 0] / sums[:, -1], sums[:, 1:]
            items[:, :-1] /= items[:, -1:]
        return time, items

    def from_answers(self, x: Array, u: Array, context: Array) -> Array:
        """Return the items of exact answers, all in one (c,) context."""
        contexts = np.tile(context, (len(x), 1))
        quiet = np.zeros((len(x), self._n + self._m))
        x = self._model.near_goal(x, contexts)
        return np.concatenate([x, u, quiet, contexts, np.ones((len(x), 1))], axis=1)

    def rows(self, items: Array, given: Array) -> Rows:
        n, end = self._n, self._n + self._m
        z = with_twins(items[:, :end], items[:, end : 2 * end])
        context = np.concatenate([items[:, 2 * end : -1]] * 3)
        return Rows.from_twins(self._hamiltonian.rows(z[:, :n], z[:, n:], context, given))

    def shape(self, items: Array, rows: Rows, given: Array) -> Shape:
        """Anchor each control row on the weight of its own input."""
        x, u, context = self._parts(_some(items))
        self._in_cost = rms(self._objective.cost(x, u, context)) > 0
        still = self._objective.cost_gradient(x[:8], u[:8], context[:8])
        anchors = np.full(1 + self._m, -1)
        for index, nudge in enumerate(np.eye(self._m)):
            nudged = self._objective.cost_gradient(x[:8], u[:8] + nudge, context[:8])
            own = np.flatnonzero((nudged != still)[:, index].any(axis=0))
            if len(own):
                anchors[1 + index] = own[-1] if own[-1] == len(self.guess) else own[0]
        return Shape(anchors, _ROUNDING, _HARMLESS)

    def sensitivity(self, items: Array, given: Array, sizes: Array, values: Array) -> Array:
        if not len(given):
            return np.zeros((len(items), 1 + self._m, 0))
        steps = 1e-6 * sizes
        thetas = np.vstack([given, given + np.diag(steps)])
        residuals = self._hamiltonian.residuals(*self._parts(items), thetas, values)
        return np.nan_to_num((residuals[..., 1:] - residuals[..., :1]) / steps)

    def magnitudes(self, items: Array, terms: Array) -> Array:
        """Measure against the cost's own terms: those of V may be large, and cancel."""
        return terms[:, self._in_cost].max(axis=1, initial=0.0)

    def scales(self, items: Array, given: Array, columns: Array, values: Array) -> Array:
        x, u, context = self._parts(_some(items))
        effort = self._hamiltonian.effort(x, u, context, given)
        scales = np.full(len(values), np.inf)
        for rows in (self._objective.value(x, context), self._objective.cost(x, effort, context)):
            sizes = rms(rows)
            leading = max((sizes[:-1] * np.abs(values)).max(), 0.01 * sizes[-1])
            scales = np.minimum(scales, divide(leading, sizes[:-1], np.inf))
        return scales

    def pins(self, items: Array, shape: Shape, columns: Array) -> dict[int, float]:
        """Offer an input's weight its first guess, or else the value that makes it count alike."""
        pins = {}
        for anchor in shape.anchors.tolist():
            if 0 <= anchor < len(self.guess):
                alike = columns[0, -1] / columns[0, anchor] if columns[0, anchor] else 0.0
                pins[anchor] = self.guess[anchor] if self.guess[anchor] > 0 else alike or 1.0
        return pins

    def samples(self, items: Array) -> Array:
        return items[:, -1]

    def negative(self, fit: Fit, items: Array, theta: Array) -> str | None:
        """Return "cost" or "value function" if it is negative beyond its uncertainty somewhere.

        It is tried at stored samples, and about the goal in the box that those span: along each
        axis, and at scattered points.
        """
        x, u, context = self._parts(_some(items))
        goal = self._model.goal(context)
        effort = self._hamiltonian.effort(x, u, context, theta)
        seen = np.hstack([x - goal, effort])
        low, high = seen.min(axis=0), seen.max(axis=0)
        scattered = np.random.default_rng(0).uniform(low, high, (_FEW, len(low)))
        scattered[:, self._n :] = 0.0
        points = np.vstack([np.diag(low), np.diag(high), scattered])
        x = np.vstack([x, goal[-1] + points[:, : self._n]])
        effort = np.vstack([effort, points[:, self._n :]])
        context = np.vstack([context, np.tile(context[-1], (len(points), 1))])
        covariance = fit.covariance + 100 * fit.loose @ fit.loose.T
        for name, rows in (
            ("cost", self._objective.cost(x, effort, context)),
            ("value function", self._objective.value(x, context)),
        ):
            features = rows[:, :-1]
            std = np.sqrt(((features @ covariance) * features).sum(axis=1).clip(min=0.0))
            learned = features @ fit.values
            trifle = 0.002 * rms(learned[np.isfinite(learned)]) + 1e-3 * np.abs(rows[:, -1])
            if (learned + rows[:, -1] < -(4 * std + trifle)).any():
                return name
        return None

    def _parts(self, items: Array) -> tuple[Array, Array, Array]:
        """Return the states, the inputs and the context."""
        end = self._n + self._m
        return items[:, : self._n], items[:, self._n : end], items[:, 2 * end : -1]


def _some(items: Array) -> Array:
    return items[:: -(-len(items) // _FEW)]
