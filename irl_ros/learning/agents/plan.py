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
from irl_ros.learning.agents.integrator import better_integrator
from irl_ros.learning.agents.interface import Agent, Harvest, Revision
from irl_ros.learning.agents.inverse import never_negative
from irl_ros.learning.agents.stretch import Knots, Stretch
from irl_ros.learning.regression.problem import Fit, Structure
from irl_ros.learning.regression.rows import Rows
from irl_ros.learning.regression.stack import Items
from irl_ros.learning.samples import Samples
from irl_ros.learning.stored import stored
from irl_ros.model.agent import longest_horizon
from irl_ros.model.interface import AgentForm, Model

_ACCURACY = 1e-6  # relative, of the rows: that of a log's digits
_SOLVER = 1e-4  # a relative miss that the planner's own tolerance can give
# Of the tolerance for a policy. The end costate absorbs so much that a short MPC misses by little.
_STRICTER = 0.1
_NEGATIVE = 4.0  # std, as each of the weights is tried
_JITTER = 0.1  # of the period: a step that differs by less is the period, with a stamp's error
_DIGITS = 4  # of a period that is found: stamps are no better
_UNJUDGED = 11  # stacks' worth of items whose stretches wait: the regression holds ten apart
_HORIZONS = (20, 100)  # steps of the policy's plan, at least and at most: then about 0.1 s of work


class Plan(Agent):
    """An item names a block of a stretch: its number, the block's, and the steps in it.

    It takes the samples of `PlanPreparation`, which are whole stretches.
    """

    form: AgentForm
    width, capacity = 3, 720  # six long stretches: a review then takes a few tenths of a second
    overlap = 2.0  # successive rows share the error of their costate
    newest_first = True  # a block needs all of its stretch
    roughest = 0.3  # iLQR stops short of the optimum: real swing-ups miss by up to a fifth

    def __init__(self, model: Model, tolerance: float) -> None:
        super().__init__(model, _STRICTER * tolerance)
        self.implied = np.zeros(len(model.inputs), dtype=bool)
        self.memory = np.zeros(
            2 + len(model.inputs)
        )  # h, the steps of the longest plan, the last u
        self._period, self._cut = self.form.period, len(model.dynamics.unknowns)
        self._positive = never_negative(model, self.form)
        self._stretches: dict[int, Stretch] = {}
        self._next, self._kept = 0, set[int]()
        self._checkable = True  # whether the log holds the planner's own steps and velocities

    def from_samples(self, samples: Samples) -> Harvest:
        s, parts = samples, [self.finish()]
        if len(s.time) < 2:
            return parts[0]
        h = np.diff(s.time)
        usual, h = float(np.median(h)), np.append(h, h[-1])
        if self._period:
            h[np.abs(h - self._period) < _JITTER * self._period] = self._period
        else:
            self.form = dataclasses.replace(self.form, period=float(f"{usual:.{_DIGITS}g}"))
        self._checkable = not s.estimated and usual < (1 + _JITTER) * (self._period or usual)
        table = np.column_stack([h, s.x, s.intended, s.x_noise, s.intended_noise, s.context])
        usable = s.optimal & np.isfinite(table).all(axis=1)
        edges = np.flatnonzero(np.diff(usable, prepend=False, append=False)).reshape(-1, 2)
        parts += [self._keep(s.time[start:end], table[start:end]) for start, end in edges]
        times, items, spans = zip(*parts, strict=True)
        return Harvest(np.concatenate(times), np.concatenate(items), sum(spans))

    def groups(self, time: Array, items: Array) -> Array:
        return items[:, 0]

    def rows(self, items: Array, point: Array) -> Rows:
        shape = (3, len(self.implied), len(self.guess) + 1)
        parts = self._gather(items, shape, lambda s: np.stack(s.rows(point), axis=1))
        return Rows(*parts.swapaxes(0, 1))

    def structure(self, items: Array, rows: Rows, point: Array) -> Structure:
        """Each input's row explains the term of that input's own weight."""
        dependent = np.full(len(self.implied), -1)
        for index, curvature in enumerate(self._of(items)[-1].input_curvature(point)):
            if len(own := np.flatnonzero(curvature)):
                dependent[index] = own[-1] if own[-1] == len(self.guess) else own[0]
        return Structure(dependent, _ACCURACY, _SOLVER)

    def sensitivity(self, items: Array, given: Fit, point: Array, values: Array) -> Array:
        shape, weights = (len(self.implied), self._cut), np.append(values, 1.0)
        if not self._cut:
            return np.zeros((len(items), *shape))
        return np.nan_to_num(self._gather(items, shape, lambda s: weights @ s.slopes(given)))

    def magnitudes(self, items: Array, terms: Array) -> Array:
        return terms.max(axis=1)

    def scales(self, items: Array, point: Array, columns: Array, values: Array) -> Array:
        sizes = np.sqrt(sum(stretch.term_sizes(point) for stretch in self._of(items)))
        leading = max((sizes[:-1] * np.abs(values)).max(), self.tolerance * sizes[-1])
        return divide(leading, sizes[:-1], np.inf)

    def objection(self, fit: Fit, items: Array, point: Array) -> str | None:
        doubt = _NEGATIVE * fit.std + self.tolerance * fit.scale
        negative = self._positive & ~fit.undetermined & (fit.values < -doubt)
        return "cost" if negative.any() else None

    def commands(self, items: Array, values: Array) -> tuple[Array, Array]:
        """The prediction is one Newton step from the logged plan toward the best one."""
        theta, weights, shape = values[: self._cut], self._weights(values), self.implied.shape
        logged = self._gather(items, shape, lambda s: s.knots.u[s.starts])
        return logged, logged + self._gather(items, shape, lambda s: s.corrections(theta, weights))

    def input_residuals(self, fit: Fit, items: Array, point: Array) -> tuple[Array, Array]:
        logged, predicted = self.commands(items, np.append(point, fit.values))
        known = np.isfinite(predicted).all(axis=1)
        efforts = self._gather(
            items[known], self.implied.shape, lambda s: s.efforts(point)[s.starts]
        )
        return rms((logged - predicted)[known]), rms(efforts)

    def policy(self, x: Array, context: Array, values: Array, memory: Array) -> Array:
        """Return the first input of a plan as long as the longest seen, with no terminal cost.

        If that is more steps than can be solved, the plan is cut to a third, and then coarsened.
        """
        h, seen, last = float(memory[0]), int(memory[1]), np.tile(memory[2:], (len(x), 1))
        steps = min(int(np.clip(seen, *_HORIZONS)), longest_horizon(len(self.implied)))
        stride = 1 if self.form.has_change else max(seen // (3 * steps), 1)
        values = np.append(values[: self._cut], self._weights(values))
        x, first = self.model.near_goal(x, context), np.full(last.shape, np.nan)
        # Far ahead, an unstable robot may leave the solver no digits: a shorter plan stands in.
        while h and steps > 1 and (open_ := np.isnan(first).any(axis=1)).any():
            cases = Situations(x, last, context[:, None].repeat(steps + 1, axis=1)).part(open_)
            first[open_] = mpc.solve(Stages(self.model, self.form, stride * h), cases, values).first
            steps //= 2
        return first

    def revise(self, stack: Items, given: Fit, fit: Fit, thorough: bool) -> Revision:
        self._kept = set(stack.items[:, 0].astype(int).tolist())
        newest = max(self._kept, default=-1)
        self._stretches = {
            n: s for n, s in self._stretches.items() if n in self._kept or n > newest
        }
        plans = [stretch.knots for stretch in self._of(stack.items) if self._checkable]
        better = better_integrator(self.form.integrator, self.model.dynamics.positions, plans)
        self.better = {"integrator": better} if better else {}
        return Revision.NOTHING

    def snapshot(self) -> dict[str, Array]:
        tables = [np.empty((0, 1 + sum(Knots.widths(self.model))))]
        for number, stretch in self._stretches.items():
            tables.append(np.column_stack([np.full(len(stretch.knots.h), number), *stretch.knots]))
        counts = np.array([self._next, self._checkable])
        return {"knots": np.concatenate(tables), "memory": self.memory, "counts": counts}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        table = stored(snapshot, "knots", (None, 1 + sum(Knots.widths(self.model))))
        for number in np.unique(table[:, 0]).tolist():
            knots = Knots.of(self.model, table[table[:, 0] == number, 1:])
            self._stretches[int(number)] = Stretch(self.model, self.form, knots)
        self.memory = stored(snapshot, "memory", self.memory.shape)
        self._next, checkable = stored(snapshot, "counts", (2,)).astype(int).tolist()
        self._kept, self._checkable = set(self._stretches), bool(checkable)
        if not self._period and self.memory[0]:
            self.form = dataclasses.replace(
                self.form, period=float(f"{self.memory[0]:.{_DIGITS}g}")
            )

    def _keep(self, time: Array, table: Array) -> Harvest:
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
        self.memory = np.array([np.median(h), max(self.memory[1], len(h)), *stretch.knots.u[-1]])
        items = np.column_stack([0 * blocks + number, blocks, 0 * blocks + stretch.size])
        return Harvest(time[stretch.starts[blocks]], items.astype(float), float(h.sum()))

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

    def _weights(self, values: Array) -> Array:
        """Return W, with no weight of a square below zero."""
        weights = values[self._cut :]
        return np.where(self._positive, weights.clip(min=0.0), weights)
