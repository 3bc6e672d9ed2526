"""A planner: the log is a stretch of one trajectory that minimises Σ h·r, whatever its ends are.

    λ_k = h ∂r/∂x + Aᵀλ_{k+1}        h ∂r/∂u + Bᵀλ_{k+1} = 0

These are linear in W and in the costate at the stretch's end. With that projected out, each step
gives a row in W for each input that is not at a limit. No plan is solved to learn from them.
"""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.control import mpc
from irl_ros.control.stages import Situations, Stages
from irl_ros.learning.agents import tangent
from irl_ros.learning.agents.discrete import DiscreteAgent
from irl_ros.learning.agents.interface import NewItems, Revision, own_terms
from irl_ros.learning.agents.stepping import better_stepping
from irl_ros.learning.agents.stretch import DRAWS, Stretch
from irl_ros.learning.evidence import Caveat
from irl_ros.learning.preprocessing.command_period import SAME_PERIOD, rounded_period
from irl_ros.learning.preprocessing.knots import Knots, at_knots, next_share
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression.least_squares import unexplained
from irl_ros.learning.regression.precision import LOG_ROUNDING, SOLVER_ERROR
from irl_ros.learning.regression.problem import Fit, Structure
from irl_ros.learning.regression.rows import Rows
from irl_ros.learning.regression.stack import Items
from irl_ros.learning.stored import stored
from irl_ros.model.agent import longest_horizon
from irl_ros.model.interface import Model

# Of the tolerance for a policy. The end costate absorbs so much that a short MPC misses by little.
_STRICTER = 0.1
_JITTER = 0.1  # of their mean: steps that all differ by less are equal, but for their stamps
_ONE_GAIN = 0.01  # of the inputs: a gain that leaves less of them may well have given them
_UNJUDGED = 11  # stacks' worth of items whose stretches are kept: an alarm holds up to ten apart
_HORIZONS = (20, 100)  # steps of the policy's plan, at least and at most: then about 0.1 s of work


class Plan(DiscreteAgent):
    """An item names a block of a stretch: its number, the block's, and the steps in it.

    Each `Samples` that it takes is a whole stretch, as `PlanPreparation` gives them.
    """

    width, capacity = 3, 720  # six long stretches: a fit then takes a few tenths of a second
    overlap = 2.0  # successive rows share the error of their costate
    newest_first = True  # a block needs all of its stretch
    roughest = 0.3  # iLQR stops short of the optimum: real swing-ups miss by up to a fifth

    def __init__(self, model: Model, tolerance: float) -> None:
        super().__init__(model, _STRICTER * tolerance)
        # h, the steps of the longest plan, and the last u.
        self.memory = np.zeros(2 + len(model.inputs))
        self._period = self.form.period  # as it was given
        self._stretches: dict[int, Stretch] = {}
        self._next, self._kept = 0, set[int]()

    def from_samples(self, samples: Samples) -> NewItems:
        s, parts = at_knots(samples, self._period), [self.finish()]
        if len(s.time) < 2:
            return parts[0]
        h = np.diff(s.time)
        even = np.ptp(h) < _JITTER * h.mean()
        h = np.full(len(s.time), h.mean()) if even else np.append(h, h[-1])
        table = np.column_stack([h, s.x, s.intended, s.x_noise, s.intended_noise, s.context])
        usable = s.optimal & np.isfinite(table).all(axis=1)
        edges = np.flatnonzero(np.diff(usable, prepend=False, append=False)).reshape(-1, 2)
        parts += [self._keep(s.time[start:end], table[start:end]) for start, end in edges]
        return NewItems.joined(parts)

    def groups(self, items: Array) -> Array:
        return items[:, 0]

    def locate(self, items: Array, given: Array, start: Array) -> Array:
        if self.model.curved_cost:
            rows = lambda weights: self._about(weights).rows(items, given).measured  # noqa: E731
            self._about(tangent.best_weights(self.model, rows, start))
        return given

    def aimed(self, items: Array, aims: Array) -> Array:
        """A plan has one goal, which its stretch keeps."""
        for first in np.flatnonzero(np.diff(items[:, 0], prepend=-1)):
            if stretch := self._stretches.get(number := int(items[first, 0])):
                context = self.model.aimed(stretch.knots.context, aims[first])
                if (context != stretch.knots.context).any():
                    knots = stretch.knots._replace(context=context)
                    self._stretches[number] = Stretch(self.model, self.form, knots)
        return items

    def situations(self, items: Array) -> tuple[Array, Array]:
        n, c = len(self.model.states), len(self.model.signals.context)
        both = self._gather(items, (n + c,), lambda s: np.c_[s.knots.x, s.knots.context][s.starts])
        return both[:, :n], both[:, n:]

    def typical(self, items: Array, theta: Array) -> Array:
        sizes = np.sqrt(sum(stretch.term_sizes(theta) for stretch in self._of(items)))
        return divide(sizes[-1], sizes[:-1], 1.0)

    def point(self, theta: Array, weights: Array) -> Array:
        self._about(weights)
        return theta

    def rows(self, items: Array, point: Array) -> Rows:
        shape = (3, len(self.implied), len(self.guess) + 1)
        parts = self._gather(items, shape, lambda s: np.stack(s.rows(point), axis=1))
        return Rows(*parts.swapaxes(0, 1))

    def structure(self, items: Array, rows: Rows, point: Array) -> Structure:
        """Each input's row explains the term of that input's own weight."""
        dependent = own_terms(self._of(items)[-1].input_curvature(point))
        accuracy = SOLVER_ERROR if self.form.integrator == "exact" else LOG_ROUNDING
        # A row holds the known term only faintly, unless that is the term of its own input.
        unscaled = np.flatnonzero((dependent >= 0) & (dependent < len(self.guess))).tolist()
        drift = self._drift(items, rows, point) + self._coarseness(items, rows, point)
        return Structure(dependent, accuracy, SOLVER_ERROR, drift, normalised=tuple(unscaled))

    def sensitivity(self, items: Array, given: Fit, point: Array, values: Array) -> Array:
        shape, weights = (len(self.implied), self._cut), np.append(values, 1.0)
        if not self._cut:
            return np.zeros((len(items), *shape))
        return np.nan_to_num(self._gather(items, shape, lambda s: weights @ s.slopes(given)))

    def magnitudes(self, items: Array, terms: Array) -> Array:
        return terms.max(axis=1)

    def scales(self, items: Array, point: Array, columns: Array, values: Array) -> Array:
        sizes = np.sqrt(sum(stretch.term_sizes(point) for stretch in self._of(items)))
        return self._leading_weights(sizes, values)

    def commands(self, items: Array, values: Array) -> tuple[Array, Array]:
        """The prediction is one Newton step from the logged plan toward the best one."""
        theta, weights = np.split(self._feasible(values), [self._cut])
        shape = self._about(weights).implied.shape
        logged = self._gather(items, shape, lambda s: s.knots.u[s.starts])
        return logged, logged + self._gather(items, shape, lambda s: s.corrections(theta, weights))

    def input_residuals(self, fit: Fit, items: Array, point: Array) -> tuple[Array, Array]:
        logged, predicted = self.commands(items, np.append(point, fit.values))
        known, shape = np.isfinite(predicted).all(axis=1), self.implied.shape
        efforts = self._gather(items[known], shape, lambda s: s.efforts(point)[s.starts])
        return rms((logged - predicted)[known]), rms(efforts)

    def policy(self, x: Array, context: Array, values: Array, memory: Array) -> Array:
        """Return the first input of a plan as long as the longest seen, with no terminal cost.

        If that is more steps than can be solved, the plan is cut to a third, and then coarsened.
        """
        h, seen, last = float(memory[0]), int(memory[1]), np.tile(memory[2:], (len(x), 1))
        steps = min(int(np.clip(seen, *_HORIZONS)), longest_horizon(len(self.implied)))
        stride = 1 if self.form.has_change else max(seen // (3 * steps), 1)
        values = self._feasible(values)
        x, first = self.model.near_goal(x, context), np.full(last.shape, np.nan)
        # Far ahead, an unstable robot may leave the solver no digits: a shorter plan stands in.
        while h and steps > 1 and (open_ := np.isnan(first).any(axis=1)).any():
            cases = Situations(x, last, context[:, None].repeat(steps + 1, axis=1)).part(open_)
            first[open_] = mpc.solve(Stages(self.model, self.form, stride * h), cases, values).first
            steps //= 2
        return first

    def remembering(
        self, x: Array, context: Array, u: Array, memory: Array, values: Array
    ) -> Array:
        return np.append(memory[:2], u)

    def revise(self, stack: Items, given: Fit, fit: Fit, thorough: bool) -> Revision:
        self._kept = set(stack.items[:, 0].astype(int).tolist())
        newest = max(self._kept, default=-1)
        self._stretches = {
            n: s for n, s in self._stretches.items() if n in self._kept or n > newest
        }
        plans = [stretch.knots for stretch in self._of(stack.items)]
        self.better = better_stepping(self.model, given.values, plans)
        return Revision.NOTHING

    def remark(self, fit: Fit) -> Caveat | None:
        """Only exact data rule out a feedback controller, and only if no one gain gives them."""
        plans = [self._stretches[number].knots for number in self._kept & set(self._stretches)]
        step = self.memory[0]
        if self._period and step and abs(step / self._period - 1) > SAME_PERIOD:
            return Caveat("other_period", [self._period, rounded_period(step)])
        exact = fit.relative.max(initial=0.0) < SOLVER_ERROR
        return Caveat("one_plan") if plans and (not exact or _one_gain(plans)) else None

    def snapshot(self) -> dict[str, Array]:
        tables = [np.empty((0, 1 + sum(Knots.widths(self.model))))]
        for number, stretch in self._stretches.items():
            tables.append(np.column_stack([np.full(len(stretch.knots.h), number), *stretch.knots]))
        counts = np.array([self._next])
        return {"knots": np.concatenate(tables), "memory": self.memory, "counts": counts}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        table = stored(snapshot, "knots", (None, 1 + sum(Knots.widths(self.model))))
        for number in np.unique(table[:, 0]).tolist():
            knots = Knots.of(self.model, table[table[:, 0] == number, 1:])
            self._stretches[int(number)] = Stretch(self.model, self.form, knots)
        self._remember(stored(snapshot, "memory", self.memory.shape))
        self._next, self._kept = int(stored(snapshot, "counts", (1,))[0]), set(self._stretches)

    def _about(self, weights: Array) -> "Plan":
        """Linearise a cost in which W enters nonlinearly about some W, and return itself."""
        if self.model.curved_cost:
            self.form = dataclasses.replace(self.form, cost=self.form.cost.about(weights))
            for number, stretch in self._stretches.items():
                self._stretches[number] = Stretch(self.model, self.form, stretch.knots)
        return self

    def _remember(self, memory: Array) -> None:
        self.memory = memory
        if not self._period and memory[0]:
            self.form = dataclasses.replace(self.form, period=rounded_period(memory[0]))

    def _keep(self, time: Array, table: Array) -> NewItems:
        """Store a stretch, and return its items."""
        stretch = Stretch(self.model, self.form, Knots.of(self.model, table))
        blocks, h = stretch.useful(), stretch.knots.h
        if not len(blocks):
            return self.finish()
        number, self._next = self._next, self._next + 1
        self._stretches[number] = stretch
        waiting = [n for n in reversed(self._stretches) if n not in self._kept]
        totals = np.cumsum([len(self._stretches[n].starts) for n in waiting])
        for old in waiting[1 + int(totals.searchsorted(_UNJUDGED * self.capacity)) :]:
            del self._stretches[old]
        self._remember(np.array([np.median(h), max(self.memory[1], len(h)), *stretch.knots.u[-1]]))
        items = np.column_stack([0 * blocks + number, blocks, 0 * blocks + stretch.size])
        return NewItems(time[stretch.starts[blocks]], items.astype(float), float(h.sum()))

    def _drift(self, items: Array, rows: Rows, theta: Array) -> Array:
        """Return the covariance of W under errors that last as long as a plan, from draws of them.

        The residuals cannot show it: a few plans are too few, and W takes up the most of it.
        """
        shape = (len(self.implied), DRAWS, len(self.guess) + 1)
        drifts = self._gather(items, shape, lambda s: s.drifts(theta))
        inverse, values = _least_squares(rows.measured)
        # On coarse steps the draws hold motion too, and are larger than the residuals.
        missed, drawn = (rms((part @ values).ravel()) for part in (rows.measured, rows.noise))
        borne_out = np.minimum(divide(missed, drawn), 1.0)
        moves = inverse @ np.nan_to_num(drifts @ values).reshape(-1, DRAWS) * borne_out
        return np.asarray(moves @ moves.T / DRAWS)

    def _coarseness(self, items: Array, rows: Rows, theta: Array) -> Array | float:
        """Return the covariance of W that comes of taking a smooth input as held at its mean.

        That moves W by a multiple of h², and leaves no residual. Halving the steps takes away three
        quarters of it. It is not taken off, since a planner that collocates has its own such error.
        A price on the input's change has a meaning only at the planner's own step.
        """
        if self.form.has_change or not next_share(self.model, float(self.memory[0])):
            return 0.0
        parts, width = [], len(self.guess) + 1
        for number in self._stretches.keys() & set(items[:, 0].astype(int).tolist()):
            whole, blocks = self._stretches[number], items[items[:, 0] == number, 1]
            half = whole.halved
            same = np.isin(half.starts // (2 * whole.size), blocks)
            parts.append(half.rows(theta).measured[same])
        finer = np.nan_to_num(np.concatenate([np.zeros((0, len(self.implied), width)), *parts]))
        move = 4 / 3 * (_least_squares(rows.measured)[1] - _least_squares(finer)[1])[:-1]
        return np.outer(move, move)

    def _of(self, items: Array) -> list[Stretch]:
        """Return the items' stretches."""
        numbers = np.unique(items[:, 0]).astype(int).tolist()
        return [self._stretches[number] for number in numbers if number in self._stretches]

    def _gather(
        self, items: Array, shape: tuple[int, ...], by_block: Callable[[Stretch], Array]
    ) -> Array:
        """Return each item's entry of what its stretch gives; NaN if that is no longer kept."""
        found, (numbers, blocks) = np.full((len(items), *shape), np.nan), items.T[:2].astype(int)
        for number in self._stretches.keys() & set(numbers.tolist()):
            own = numbers == number
            found[own] = by_block(self._stretches[number]).take(blocks[own], axis=0, mode="clip")
        return found


def _least_squares(rows: Array) -> tuple[Array, Array]:
    """Return the pseudo-inverse of the rows' terms in W, and the [W 1] that fits them best."""
    a, known = np.split(rows.reshape(-1, rows.shape[-1]), [-1], axis=1)
    sizes = rms(a)
    inverse = divide(np.linalg.pinv(divide(a, sizes), SOLVER_ERROR), sizes[:, None])
    return inverse, np.append(-inverse @ known, 1.0)


def _one_gain(plans: list[Knots]) -> bool:
    """Tell whether the inputs are an affine function of the state and the context."""
    known = np.concatenate([np.hstack([k.x, k.context, np.ones(k.h.shape)]) for k in plans])
    u = np.concatenate([k.u for k in plans])
    return bool((rms(unexplained(u, known)) <= _ONE_GAIN * u.std(axis=0)).all())
