"""A discrete linear-quadratic regulator: u = feedforward − K·ξ, within its limits.

K comes from the Riccati equation (`control/lqr.py`) at the goal.

Under `integral` the sum z has an unknown start. So an item also holds the command of one τ
before, which tells what z was then, and the sum of the error since.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.control import lqr
from irl_ros.control.discrete import distinct_rows
from irl_ros.learning.agents.commands import Commands
from irl_ros.learning.agents.interface import Revision
from irl_ros.learning.agents.inverse import InversePolicy, Prediction
from irl_ros.learning.evidence import Caveat
from irl_ros.learning.regression.problem import Fit
from irl_ros.learning.regression.stack import Items
from irl_ros.model.interface import Model

_KEPT = 8  # designs: one for each aim that is nudged, and as many again
Table = tuple[tuple[float, ...], ...]


class Law(NamedTuple):
    """L regulators at K commands. K is 1 where the commands all have one goal."""

    feedforward: Array  # (L, K, m)
    gain: Array  # (L, K, m, len(ξ))

    def at(self, commands: slice | Array) -> "Law":
        """Return the regulators at some of the commands."""
        return self if self.gain.shape[1] == 1 else Law(*(part[:, commands] for part in self))

    def feedback(self, entries: slice, vectors: Array) -> Array:
        """Return the (L, K, m) products of some of the gain with (…, K, entries) vectors."""
        gain = self.gain[..., entries]
        if gain.shape[1] == 1:
            return np.asarray(vectors @ gain[:, 0].swapaxes(1, 2))
        return np.asarray((gain @ vectors[..., None])[..., 0])


class Lqr(InversePolicy):
    """See `Agent`."""

    few, capacity = 400, 2000  # commands

    def __init__(self, model: Model, tolerance: float, looks_ahead: bool = False) -> None:
        form = model.agent
        assert form is not None
        self._own, self._summed = sum(Commands.widths(model)), list(form.integral)
        extra = self._own + len(self._summed) if self._summed else 0
        super().__init__(model, tolerance, looks_ahead, extra)
        self.memoryless = not (looks_ahead or self._summed or form.has_change or form.predict)
        self._earlier: deque[Array] = deque()  # optimal commands, each with the sum before it
        self._sum, self._last = np.zeros(len(self._summed)), np.empty((0, self._own))
        # Each batch, and each round of a run, asks for the same few again.
        self._design = lru_cache(_KEPT)(self._designed)
        self._plant = lru_cache(_KEPT)(self._planted)

    def lookahead(self) -> float:
        return 0.0

    def extended(self, commands: Array, optimal: Array, continues: bool) -> Array:
        if not self._summed:
            return commands[:, :0]
        if not continues:
            self._earlier.clear()
            self._last = self._last[:0]
        both = np.vstack([self._last, commands])
        c, self._last = self.parts(both), both[-1:]
        gained = np.nan_to_num(self._errors(c)[:-1, self._summed]) * np.diff(c.clock, axis=0)
        first = len(both) - len(commands)
        sums = np.vstack([self._sum, self._sum + gained.cumsum(axis=0)])[first:]
        low, high = self.form.input_limits
        free = optimal & ((c.u > low) & (c.u < high)).all(axis=1)[first:]
        extra = np.full((len(commands), self._own + len(self._summed)), np.nan)
        for out, command, total, usable in zip(extra, commands, sums, free, strict=False):
            if not usable:  # Under a limit or another controller, the sum may be stopped or reset.
                self._earlier.clear()
            long_ago = command[-1] - self.scale  # A command ends with its clock.
            while len(self._earlier) > 1 and self._earlier[1][self._own - 1] <= long_ago:
                self._earlier.popleft()
            if self._earlier:
                out[:] = self._earlier[0]
                out[self._own :] = total - out[self._own :]
            if usable:
                self._earlier.append(np.append(command, total))
            self._sum = total
        return extra

    def advanced(self, items: Array, values: Array) -> Array:
        items = super().advanced(items, values)
        if self._summed and self.form.predict:
            items[:, self._own :] = super().advanced(items[:, self._own :], values)
        return items

    def predict(self, items: Array, values: Array, others: Sequence[Array] = ()) -> Prediction:
        if np.isnan(self.period):
            none = np.full((len(items), len(self.implied), 1 + len(others)), np.nan)
            return Prediction(none, none, none[..., :1] * np.ones(len(self.model.states)))
        own = items[:, : self._own]
        earlier = items[:, self._own : 2 * self._own]
        both = self.parts(np.vstack([own, earlier]) if self._summed else own)
        law = self.laws(both.clock[:, 0], both.context, [values, *others])
        u, noisy = (np.moveaxis(self._command(items, law, k), 0, 2) for k in (0, 1))
        noise = noisy - u
        free = (u[..., 0] > self.form.input_limits[0]) & (u[..., 0] < self.form.input_limits[1])
        gain = -law.gain[0, : len(items), :, : len(self.model.states)] * free[..., None]
        u[:, :, 1:] -= u[:, :, :1]
        noise[:, :, 1:] -= noise[:, :, :1]
        return Prediction(u, noise, gain)

    def steady_policy(self, context: Array, values: Array) -> Callable[[Array], Array]:
        """The regulator is designed once."""
        if np.isnan(self.period):
            return super().steady_policy(context, values)
        law, goal = (
            self.laws(context[:, :0], context, [self._feasible(values)]),
            self.model.goal(context),
        )

        def policy(x: Array) -> Array:
            errors = self.model.near_goal(x, context) - goal
            u = law.feedforward - law.feedback(slice(None), errors)
            return np.asarray(u[0].clip(*self.form.input_limits))

        return policy

    def revise(self, stack: Items, given: Fit, fit: Fit, thorough: bool) -> Revision:
        revision = super().revise(stack, given, fit, thorough)
        m = len(self.implied)
        entries = m * (len(self.model.states) + len(self._summed) + m * self.form.has_change)
        # With no more entries than there are weights, some weights give any gain at all.
        if entries <= len(self.guess) and not (self.caveat or self.newest_first):
            self.caveat = Caveat("one_gain")
        return revision

    def laws(self, clock: Array, context: Array, values: Sequence[Array]) -> Law:
        """Return the regulator at some commands, for each of the values."""
        distinct, index = distinct_rows(context)
        table, points = tuple(map(tuple, distinct.tolist())), np.array(values).tobytes()
        return self._design(self.period, table, points, len(values)).at(index)

    def _designed(self, h: float, contexts: Table, points: bytes, count: int) -> Law:
        values = np.frombuffer(points).reshape(count, -1)
        designs = [
            (self._plant(h, contexts, tuple(v[: self._cut])), v[self._cut :]) for v in values
        ]
        feedforward = np.stack([plant.feedforward for plant, _ in designs])
        return Law(feedforward, np.stack(lqr.gains(self.form, designs)))

    def _planted(self, h: float, contexts: Table, theta: tuple[float, ...]) -> lqr.Linearised:
        return lqr.linearise(self.model, self.form, h, np.array(contexts), np.array(theta))

    def _linearised(
        self, contexts: Sequence[Array], h: float, values: Sequence[Array]
    ) -> Iterator[tuple[list[lqr.Linearised], Array]]:
        """Yield the plant in each array of contexts, and W, for each of the values."""
        plants, last = [], None
        for theta, weights in (np.split(point, [self._cut]) for point in values):
            if last is None or (theta != last).any():
                plants = [lqr.linearise(self.model, self.form, h, c, theta) for c in contexts]
            last = theta
            yield plants, weights

    def _next(self, x: Array, context: Array, memory: Array) -> Array:
        items = super()._next(x, context, memory)
        if not self._summed:
            return items
        step = np.nan_to_num(self.period)
        since = step * self._errors(self.parts(memory[None]))[0, self._summed]
        extra = np.tile(np.concatenate([memory[: self._own - 1], [np.nan], since]), (len(x), 1))
        return np.column_stack([items[:, : self._own], extra, items[:, -1]])

    def _errors(self, commands: Commands) -> Array:
        return commands.x - self.model.goal(commands.context)

    def _command(self, items: Array, law: Law, noisy: float) -> Array:
        """Return (L, K, m) π of L laws, with `noisy` times the draws added.

        In each law, the earlier commands come second.
        """
        count, n, z = len(items), len(self.model.states), len(self._summed)

        def without_sum(c: Commands, own: Law) -> Array:
            u = own.feedforward - own.feedback(slice(n), self._errors(c) + noisy * c.x_noise)
            if self.form.has_change:
                last = c.last + noisy * c.last_noise - own.feedforward
                u -= own.feedback(slice(n + z, None), last)
            return u

        now = law.at(slice(count))
        u = without_sum(self.parts(items), now)
        if z:
            then, earlier = self.parts(items[:, self._own :]), law.at(slice(count, None))
            missed = without_sum(then, earlier) - then.u - noisy * then.u_noise
            total = np.linalg.pinv(np.nan_to_num(earlier.gain[..., n : n + z])) @ missed[..., None]
            u = u - now.feedback(slice(n, n + z), total[..., 0] + items[:, -1 - z : -1])
        return u.clip(*self.form.input_limits)
