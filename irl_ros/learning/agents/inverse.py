"""Invert a controller that can be run: fit W so that its commands π(x; θ, W) are the logged ones.

Gauss-Newton finds a good W₀. About it, each command gives a row for each input, linear in W:

    u − π(W₀) − ∂π/∂W·(W − W₀) = 0
"""

import dataclasses
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.agents import forecast
from irl_ros.learning.agents.answers import AnswerNoise
from irl_ros.learning.agents.broad_search import BroadSearch
from irl_ros.learning.agents.commands import CommandReader, Commands
from irl_ros.learning.agents.discrete import DiscreteAgent
from irl_ros.learning.agents.interface import NewItems, Revision
from irl_ros.learning.evidence import Caveat
from irl_ros.learning.preprocessing.command_period import SAME_PERIOD
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression import gauss_newton
from irl_ros.learning.regression.precision import LOG_ROUNDING, SOLVER_ERROR, SOLVER_NUDGE
from irl_ros.learning.regression.problem import Fit, Structure
from irl_ros.learning.regression.rows import Rows
from irl_ros.learning.regression.stack import Items, at_most
from irl_ros.learning.schedule import Schedule
from irl_ros.learning.stored import stored
from irl_ros.model.interface import Model

_SMALL = 1e-4  # of its typical size: the least that a positive weight starts from
_FAR = 0.1  # a relative miss past which a start from afar may do better
_WORK = 1e6  # slopes of rows by θ in one τ: those of a whole 7-joint arm at 50 commands


class Prediction(NamedTuple):
    """K commands, at some values and at P others close by."""

    u: Array  # (K, m, 1 + P): π, and then how far it moves toward each of the others
    noise: Array  # the same shape: what the draws from the noise add to it
    gain: Array  # (K, m, n): ∂π/∂x


class InversePolicy(DiscreteAgent):
    """An `Agent` whose items are `Commands`. Its points are θ and then W₀."""

    few: int  # commands that Gauss-Newton looks at

    def __init__(self, model: Model, tolerance: float, looks_ahead: bool, extra: int = 0) -> None:
        """`looks_ahead`: a command depends on the reference to come. `extra`: more in an item."""
        super().__init__(model, tolerance)
        self.stated = self.form
        self.reader = CommandReader(model, looks_ahead)
        self.width = sum(Commands.widths(model)) + extra + 1
        self.memory = np.zeros(self.width)  # the latest command
        self.added_covariance = np.zeros((len(self.guess), len(self.guess)))  # see `Structure`
        self.seen = 0  # commands
        self._waiting = np.empty((0, 1 + self.width))  # the times and items that lack their future
        self._answers = AnswerNoise(len(model.states), len(model.inputs))
        self._asked, self._ratio = 0, 1
        self._by_intended = 0  # it predicts under the applied inputs (0), or its own commands (1)
        self._comparison = Schedule()  # of the two values of `_by_intended`, by commands seen
        self._last_typical = np.ones(len(self.guess))
        self._broad_search = BroadSearch(self._inside)

    @abstractmethod
    def predict(self, items: Array, values: Array, others: Sequence[Array] = ()) -> Prediction:
        """Run the controller."""

    @abstractmethod
    def lookahead(self) -> float:
        """Return for how many seconds a command waits for the reference that it depends on."""

    def fewest(self) -> int:
        """Return how many commands are worth a first fit, while their run goes on."""
        return 0

    def extended(self, commands: Array, optimal: Array, continues: bool) -> Array:
        """Return the `extra` columns for each of a run's next flattened `Commands`."""
        return commands[:, :0]

    def from_samples(self, samples: Samples) -> NewItems:
        ended = None if samples.continues else self.finish()
        self.scale = samples.scale
        time, commands, optimal = self.reader(samples)
        extra = self.extended(commands, optimal, samples.continues)
        table = np.column_stack([time, commands, extra, np.ones(len(time))])
        self.memory = table[-1, 1:] if len(table) else self.memory
        table = table[optimal & np.isfinite(extra).all(axis=1)]
        self._waiting = np.vstack([self._waiting, self._thinned(table)])
        clock = self.parts(self._waiting[:, 1:]).clock[:, 0]
        due = clock + self.lookahead() <= self.reader.reference.now
        ready = self._release(due & (self.seen + due.sum() >= self.fewest()))
        return ready if ended is None else NewItems.joined([ended, ready])

    def finish(self) -> NewItems:
        return self._release(np.ones(len(self._waiting), dtype=bool))

    def from_answers(self, x: Array, u: Array, context: Array) -> Array:
        contexts = np.tile(context, (len(x), 1))
        x, self._asked = self.model.near_goal(x, contexts), self._asked + len(x)
        clock = np.arange(len(x))[:, None] - float(self._asked)
        noise = self._answers.draws(x - self.model.goal(contexts), u)
        answers = Commands.alone(x, u, u, contexts, clock)._replace(u_noise=noise)
        return self.items(answers)

    def expected_rows(self, x: Array, context: Array, point: Array, weights: Array) -> Array:
        return self.rows(self._next(x, np.tile(context, (len(x), 1)), self.memory), point).measured

    def policy(self, x: Array, context: Array, values: Array, memory: Array) -> Array:
        """A reference that is yet to come is taken to stay as it is."""
        return self.commands(self._next(x, context, memory), values)[1]

    def remembering(
        self, x: Array, context: Array, u: Array, memory: Array, values: Array
    ) -> Array:
        self.parts(item := self._next(x, context, memory)).u[:] = u
        return np.asarray(item[0])

    def commands(self, items: Array, values: Array) -> tuple[Array, Array]:
        predicted = self.predict(self.advanced(items, values), self._feasible(values))
        return self.parts(items).u, predicted.u[:, :, 0]

    def advanced(self, items: Array, values: Array) -> Array:
        """Return the items with the states that the agent acts on, given θ as the first values."""
        if not self.form.predict:
            return items
        items = items.copy()
        c = self.parts(items)
        inputs = c.pending.reshape(len(items), forecast.PARTS, 2, -1)[:, :, self._by_intended]
        model, form, theta = self.model, self.form, values[: self._cut]
        c.x[:], slopes = forecast.advance(model, form, self.period, c.x, inputs, c.context, theta)
        c.x_noise[:] = np.einsum("kij,kj->ki", slopes, c.x_noise)
        return items

    def parts(self, items: Array) -> Commands:
        """Return the items' commands."""
        return Commands.of(self.model, items)

    def aimed(self, items: Array, aims: Array) -> Array:
        c = self.parts(items := items.copy())
        c.context[:] = self.model.aimed(c.context, aims)
        c.x[:] = self.model.near_goal(c.x, c.context)
        return items

    def situations(self, items: Array) -> tuple[Array, Array]:
        return (c := self.parts(items)).x, c.context

    def point(self, theta: Array, weights: Array) -> Array:
        return np.append(theta, weights)

    def retain(self, clocks: Array) -> None:
        """Forget what was worked out for any commands but these."""

    def locate(self, items: Array, given: Array, start: Array) -> Array:
        return np.append(given, self.search(at_most(self.few, items), given, start).values)

    def search(
        self, items: Array, theta: Array, start: Array, gain: float = gauss_newton.GAIN
    ) -> gauss_newton.Point:
        """Return the W that fits best, from `start`, or else from weights that count alike."""
        typical, signal, logged = (
            self.typical(items, theta),
            self.signal(items),
            self.parts(items).u,
        )
        items = self.advanced(items, theta)

        def residuals(weights: Array) -> tuple[Array, Array]:
            u = self._with_slopes(items, np.append(theta, weights), typical).u
            return logged - u[:, :, 0], -u[:, :, 1:]

        def at(weights: Array, floor: float = LOG_ROUNDING) -> gauss_newton.Point:
            return gauss_newton.evaluate(weights, *residuals(weights), signal, floor)

        def descend(point: gauss_newton.Point) -> gauss_newton.Point:
            known = typical, self.positive, gain, self.limits if self.model.bounds else None
            return gauss_newton.minimise(residuals, point, signal, *known)

        if self._inside.any():
            first = np.where(self.guess != 0, self.guess, typical * self.positive)
            return self._broad_search(at, descend, start, first, signal)
        found = []
        if start.any():
            raised = np.where(self.positive, np.maximum(start, _SMALL * typical), start)
            near = descend(at(raised))
            misses = np.where(near.weights > 0, np.abs(near.residuals), np.inf)
            if not (np.median(misses, axis=0) > _FAR * signal).any():
                return near
            found.append(near)
        even = typical * self.positive
        alike = [at(np.where(self._inside, self.guess, even * k)) for k in (0.1, 1.0, 10.0)]
        found.append(descend(min(alike, key=lambda point: point.loss)))
        return min(found, key=lambda point: point.loss)

    def rows(self, items: Array, point: Array) -> Rows:
        commands = self.parts(items)
        predicted = self._with_slopes(self.advanced(items, point), point, self._last_typical)

        def linearised(logged: Array, u: Array) -> Array:
            known = logged - u[:, :, 0] + u[:, :, 1:] @ point[self._cut :]
            return np.concatenate([-u[:, :, 1:], known[:, :, None]], axis=2)

        # Where no command feels an unknown, its slopes are the solver's rounding.
        felt = (
            np.abs(predicted.u[..., 1:]) * self._last_typical
            > SOLVER_ERROR * self.signal(items)[:, None]
        )
        predicted.u[..., 1:] *= felt | ~self._inside
        say = self.say(predicted.gain)
        measured = say * linearised(commands.u, predicted.u)
        return Rows(measured, 0 * measured, say * linearised(commands.u_noise, predicted.noise))

    def say(self, gain: Array) -> Array | float:
        """Return the factor on the rows of commands that have a (K, m, n) `gain`."""
        return 1.0

    def structure(self, items: Array, rows: Rows, point: Array) -> Structure:
        dependent = np.full(len(self.implied), len(self.guess))
        # A forward difference is off by about its own step.
        return Structure(dependent, SOLVER_NUDGE, SOLVER_ERROR, self.added_covariance)

    def sensitivity(self, items: Array, given: Fit, point: Array, values: Array) -> Array:
        if not self._cut:
            return np.zeros((len(items), len(self.implied), 0))
        steps = SOLVER_NUDGE * given.size
        others = point + steps[:, None] * np.eye(self._cut, len(point))
        if not self.form.predict:
            return np.nan_to_num(-self.predict(items, point, list(others)).u[:, :, 1:] / steps)
        u = np.dstack([self.predict(self.advanced(items, at), at).u for at in (point, *others)])
        return np.nan_to_num((u[:, :, :1] - u[:, :, 1:]) / steps)

    def signal(self, items: Array) -> Array:
        """Return the size of each input, as the cost counts it."""
        return rms(self._efforts(self.parts(items)))

    def magnitudes(self, items: Array, terms: Array) -> Array:
        return self.signal(items)

    def scales(self, items: Array, point: Array, columns: Array, values: Array) -> Array:
        typical = self.typical(items, point)
        return typical * max(float(np.max(np.abs(values) / typical, initial=0.0)), self.tolerance)

    def input_residuals(self, fit: Fit, items: Array, point: Array) -> tuple[Array, Array]:
        return fit.residual, fit.magnitude

    def revise(self, stack: Items, given: Fit, fit: Fit, thorough: bool) -> Revision:
        timing, before = self.reader.timing, self.form.period
        clocks = self.parts(np.vstack([stack.items, self._waiting[:, 1:]])).clock[:, 0]
        self.reader.reference.retain(clocks, 3 * self.lookahead())
        stated, seen = self.stated.period, timing.period
        self.caveat = None
        if stated is None and np.isfinite(seen):
            self.form = dataclasses.replace(self.form, period=seen)
        elif stated is not None and abs(stated / seen - 1) > 10 * SAME_PERIOD:
            self.caveat = Caveat("other_period", [stated, seen])
        if timing.ratio != self._ratio:
            self._ratio, self._waiting, self.seen = timing.ratio, self._waiting[:0], 0
            return Revision.ITEMS
        moved = before and self.form.period and abs(self.form.period / before - 1) > SAME_PERIOD
        if self.form.predict and self._comparison.due(self.seen, thorough):
            moved = self._choose_pending(stack.items, given, fit) or moved
        return Revision.ROWS if moved else Revision.NOTHING

    def snapshot(self) -> dict[str, Array]:
        settings = self.form.period, self.form.horizon
        found = np.array([np.nan if value is None else value for value in settings])
        state = {"found": found, "covariance": self.added_covariance, "memory": self.memory}
        counts = np.array([self.seen, self._asked, self._by_intended])
        return state | {"counts": counts} | self.reader.reference.snapshot()

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        period, horizon = stored(snapshot, "found", (2,), finite=False).tolist()
        if self.stated.period is None and period > 0:
            self.form = dataclasses.replace(self.form, period=period)
        if self.stated.horizon is None and horizon >= 1:
            self.form = dataclasses.replace(self.form, horizon=int(min(horizon, 1e3)))
        self.added_covariance = stored(snapshot, "covariance", self.added_covariance.shape)
        self.memory = stored(snapshot, "memory", self.memory.shape, finite=False)
        self.seen, self._asked, blind = stored(snapshot, "counts", (3,)).astype(int).tolist()
        self._by_intended, self._comparison.last = int(blind > 0), self.seen
        self.reader.reference.restore(snapshot)

    @property
    def period(self) -> float:
        """h, as given or found; NaN before two commands have been seen."""
        return self.reader.timing.period if self.form.period is None else self.form.period

    def _choose_pending(self, items: Array, given: Fit, fit: Fit) -> bool:
        """Let the data say which inputs the agent predicts under. Return whether that changed."""
        items, before = items[:: len(items) // self.few + 1], self._by_intended
        both = self.parts(items).pending.reshape(-1, 2, len(self.implied))
        if len(items) <= len(self.guess) or (both[:, 0] == both[:, 1]).all():
            return False
        losses = []
        for choice in (0, 1):
            self._by_intended = choice
            losses.append(self.search(items, given.values, fit.values).loss)
        self._by_intended, self._comparison.last = int(np.argmin(losses)), self.seen
        return self._by_intended != before

    def _thinned(self, table: Array) -> Array:
        """Where commands come too fast for so many unknowns, let one stand for several."""
        if len(table) < 2:
            return table
        work = len(self.implied) * (len(self.guess) + 1) * (self._cut + 1)
        stride = max(int(np.nan_to_num(work / _WORK * self.scale / self.reader.timing.period)), 1)
        kept = table[::stride]
        kept[:, -1] = np.minimum(stride, len(table) - stride * np.arange(len(kept)))
        return kept

    def _release(self, ready: Array) -> NewItems:
        table, self._waiting = self._waiting[ready], self._waiting[~ready]
        self.seen += len(table)
        period = np.nan_to_num(self.reader.timing.period) if len(table) else 0.0
        return NewItems(table[:, 0], table[:, 1:], float(table[:, -1].sum() * period))

    def _next(self, x: Array, context: Array, memory: Array) -> Array:
        """Return items for the command that follows `memory`, in some states."""
        last = self.parts(np.tile(memory, (len(x), 1)))
        x, clock = self.model.near_goal(x, context), np.full((len(x), 1), np.nan)
        commands = Commands.alone(x, last.u, last.u, context, clock)._replace(pending=last.pending)
        return self.items(commands)

    def items(self, commands: Commands) -> Array:
        """Return commands as items, with zeros for whatever else those hold."""
        items = np.column_stack(commands)
        items = np.pad(items, ((0, 0), (0, self.width - items.shape[1])))
        items[:, -1] = 1.0
        return items

    def _with_slopes(self, items: Array, values: Array, typical: Array) -> Prediction:
        """Return π, followed by ∂π/∂W."""
        steps = SOLVER_NUDGE * np.maximum(np.abs(values[self._cut :]), typical / 100)
        others = values + steps[:, None] * np.eye(len(steps), len(values), self._cut)
        u, noise, gain = self.predict(items, values, list(others))
        divisors = np.append(1.0, steps)
        return Prediction(u / divisors, noise / divisors, gain)

    def _efforts(self, commands: Commands) -> Array:
        if self.form.feedforward:
            return commands.u - self.form.feedforward(commands.context)
        holds = self.form.type == "lqr" or self.model.linearize
        return commands.u - holds * commands.u.mean(axis=0)

    def typical(self, items: Array, theta: Array) -> Array:
        c, form = self.parts(items), self.form
        u = c.u if form.feedforward else self._efforts(c)
        sizes = rms(form.cost.rows(np.concatenate([c.x, u, c.u - c.last], axis=1), c.context))
        if form.terminal in form.final:
            final = rms(form.final[form.terminal].rows(c.x, c.context))
            sizes[:-1] += final[:-1] * (sizes[:-1] == 0)
        errors = c.x - self.model.goal(c.context)
        for state, weight in form.integral.items():
            sizes[weight] = rms((errors[:, state] * self.scale) ** 2)  # as if summed over τ
        typical = divide(sizes[-1], sizes[:-1])
        stated = np.isin(self.model.weights, list(self.model.nonlinear)) & (self.guess != 0)
        typical = np.where(stated, np.abs(self.guess), typical)
        self._last_typical = np.where(np.isfinite(typical) & (typical > 0), typical, 1.0)
        return self._last_typical
