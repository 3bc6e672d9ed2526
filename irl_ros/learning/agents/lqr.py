"""A discrete linear-quadratic regulator: u = feedforward − K·ξ, within its limits.

K comes from the Riccati equation (`control/lqr.py`): at the goal, or along a reference.

Under `integral` the sum z has an unknown start. So an item also holds an earlier command, which
tells what z was then, and the sum of the error since.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.control import lqr
from irl_ros.control.discrete import distinct_rows
from irl_ros.learning.agents.commands import Commands
from irl_ros.learning.agents.interface import Revision
from irl_ros.learning.agents.inverse import InversePolicy, Prediction
from irl_ros.learning.regression.problem import Fit
from irl_ros.learning.regression.stack import Items
from irl_ros.model.interface import Model

_CAPACITY = (200, 2000)  # commands, at least and at most
_MOST_STEPS = 8000  # of the recursion along a reference, under a full stack: 30 ms a pass
_FINE = 5e-4  # s: the step that stands for none along a reference; gains are then 0.5% off at most
_LOOKAHEAD = (2.0, 10.0)  # s: before W is known, and at most
_FORGOTTEN = 1e-4  # of an error in S: what is left of it where the lookahead ends
_LUMP = 0.5  # s of commands that share a pass along the reference
_EARLIER = 0.5  # s back to the earlier command: long enough for the sum to show


class Lqr(InversePolicy):
    """See `Agent`."""

    few, capacity = 400, _CAPACITY[1]

    def __init__(self, model: Model, tolerance: float) -> None:
        form = model.agent
        assert form is not None
        self._tracks = self.newest_first = form.feedforward is not None and bool(
            model.signals.context
        )
        self._own, self._summed = sum(Commands.widths(model)), list(form.integral)
        extra = self._own + len(self._summed) if self._summed else 0
        super().__init__(model, tolerance, self._tracks, extra)
        self.memoryless = not (self._tracks or self._summed or form.has_change)
        self._ahead = _LOOKAHEAD[0]
        self._earlier: deque[Array] = deque()  # optimal commands, each with the sum before it
        self._sum, self._last = np.zeros(len(self._summed)), np.empty((0, self._own))

    def lookahead(self) -> float:
        return self._ahead + self.reader.reference.now % _LUMP if self._tracks else 0.0

    def extended(self, commands: Array, optimal: Array, continues: bool) -> Array:
        if not self._summed:
            return commands[:, :0]
        if not continues:
            self._earlier.clear()
            self._last = self._last[:0]
        both = np.vstack([self._last, commands])
        c, self._last = self.parts(both), both[-1:]
        gained = np.nan_to_num(self._errors(c)[:-1, self._summed]) * np.diff(c.clock, axis=0)
        sums = np.vstack([self._sum, self._sum + gained.cumsum(axis=0)])[
            len(both) - len(commands) :
        ]
        low, high = self.form.input_limits
        free = optimal & ((c.u > low) & (c.u < high)).all(axis=1)[len(both) - len(commands) :]
        extra = np.full((len(commands), self._own + len(self._summed)), np.nan)
        for out, command, total, usable in zip(extra, commands, sums, free, strict=False):
            if not usable:  # Under a limit or another controller, the sum may be stopped or reset.
                self._earlier.clear()
            while (
                len(self._earlier) > 1 and self._earlier[1][self._own - 1] <= command[-1] - _EARLIER
            ):
                self._earlier.popleft()
            if self._earlier:
                out[:] = self._earlier[0]
                out[self._own :] = total - out[self._own :]
            if usable:
                self._earlier.append(np.append(command, total))
            self._sum = total
        return extra

    def predict(self, items: Array, values: Array, others: Sequence[Array] = ()) -> Prediction:
        now = self.parts(items)
        then = self.parts(items[:, self._own :]) if self._summed else None
        clock, context = (
            np.concatenate([getattr(c, name) for c in (now, then) if c])
            for name in ("clock", "context")
        )
        inputs, noises = [], []
        for feedforward, gain in self._gains(clock[:, 0], context, [values, *others]):
            law = (items, feedforward, gain)
            inputs.append(self._command(*law, 0.0))
            noises.append(self._command(*law, 1.0) - inputs[-1])
        u, noise = np.stack(inputs, axis=2), np.stack(noises, axis=2)
        u[:, :, 1:] -= u[:, :, :1]
        noise[:, :, 1:] -= noise[:, :, :1]
        return Prediction(u, noise)

    def revise(self, stack: Items, given: Fit, fit: Fit, thorough: bool) -> Revision:
        revision = super().revise(stack, given, fit, thorough)
        if self._tracks and fit.enough and len(stack.items):
            h, context = self.period or _FINE, self.parts(stack.items[-1:]).context
            plant = lqr.linearise(self.model, self.form, h, context, given.values)
            self._ahead = min(lqr.settling(self.form, plant, fit.values, _FORGOTTEN), _LOOKAHEAD[1])
            steps = np.nan_to_num(self.reader.ticks.period / h, nan=1.0)
            self.capacity = int(np.clip(_MOST_STEPS / steps, *_CAPACITY))
        return revision

    def _next(self, x: Array, context: Array, memory: Array) -> Array:
        items = super()._next(x, context, memory)
        if not self._summed:
            return items
        step = np.nan_to_num(self.period)
        since = step * self._errors(self.parts(memory[None]))[0, self._summed]
        extra = np.tile(np.concatenate([memory[: self._own - 1], [np.nan], since]), (len(x), 1))
        return np.column_stack([items[:, :-1], extra, items[:, -1]])

    def _errors(self, commands: Commands) -> Array:
        return commands.x - self.model.goal(commands.context)

    def _command(self, items: Array, feedforward: Array, gain: Array, noisy: float) -> Array:
        """Return π, with `noisy` times the draws added. The earlier commands' gains come second."""
        count, n, z = len(items), len(self.model.states), len(self._summed)

        def without_sum(c: Commands, part: slice) -> Array:
            state = [self._errors(c) + noisy * c.x_noise, np.zeros((count, z))]
            state += [c.last + noisy * c.last_noise - feedforward[part]] * self.form.has_change
            return feedforward[part] - np.einsum("kms,ks->km", gain[part], np.hstack(state))

        u = without_sum(self.parts(items), slice(count))
        if z:
            then, by_sum = self.parts(items[:, self._own :]), gain[:, :, n : n + z]
            missed = without_sum(then, slice(count, None)) - then.u - noisy * then.u_noise
            total = np.linalg.pinv(np.nan_to_num(by_sum[count:])) @ missed[:, :, None]
            u = u - (by_sum[:count] @ (total + items[:, -1 - z : -1, None]))[:, :, 0]
        return u.clip(*self.form.input_limits)

    def _gains(
        self, clock: Array, context: Array, values: Sequence[Array]
    ) -> list[tuple[Array, Array]]:
        """Return the feedforward and K at some commands, for each of the values."""
        h, cut, model, form = self.period, self._cut, self.model, self.form
        if np.isnan(h):
            width = len(model.states) + len(self._summed) + form.has_change * len(model.inputs)
            return [
                (
                    np.nan * context[:, :0].sum(axis=1)[:, None],
                    np.full((len(clock), 1, width), np.nan),
                )
            ] * len(values)
        along = self._tracks and np.isfinite(clock).all()
        courses, index = self._courses(clock, h or _FINE) if along else ([], np.zeros(0, dtype=int))
        if not along:
            *courses, index = distinct_rows(context)
        h, results, plants = h or _FINE * along, [], []
        for point in values:
            if not plants or (point[:cut] != values[0][:cut]).any():
                plants = [lqr.linearise(model, form, h, course, point[:cut]) for course in courses]
            gains = [
                lqr.along(form, plant, point[cut:])
                if along
                else lqr.stationary(form, plant, point[cut:])[0]
                for plant in plants
            ]
            feedforward = (
                form.feedforward(context) if form.feedforward else plants[0].feedforward[index]
            )
            results.append((feedforward, np.concatenate(gains)[index]))
        return results

    def _courses(self, clock: Array, h: float) -> tuple[list[Array], Array]:
        """Return stretches of the reference a period apart, and where in them each time is."""
        reference, order = self.reader.reference, clock.argsort()
        courses, index = [], np.empty(len(clock), dtype=int)
        for part in np.split(order, np.flatnonzero(np.diff(clock[order]) > 2 * self._ahead) + 1):
            first, last = clock[part[0]], clock[part[-1]]
            count = round((min(last + 2 * self._ahead, reference.end(last)) - first) / h) + 1
            index[part] = sum(map(len, courses)) + np.round((clock[part] - first) / h).clip(
                0, count - 1
            )
            courses.append(reference.at(first + h * np.arange(count)))
        return courses, index
