"""An LQR or an MPC that acts on an observer's estimate (`control/estimator.py`).

Its weights belong to the model that it was designed on, and that need not be the plant. So the
design's θ and the observer's gain are fitted to the commands too, and follow the weights in W.
Where the commands cannot tell the design from the weights, it is taken to be the plant.
"""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.control import estimator, lqr
from irl_ros.control.discrete import at_goals
from irl_ros.learning.agents.commands import Commands
from irl_ros.learning.agents.interface import NEGATIVE, Agent, NewItems, Revision
from irl_ros.learning.agents.inverse import InversePolicy
from irl_ros.learning.agents.tape import Spans, Tape, Ticks
from irl_ros.learning.evidence import Caveat
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression import gauss_newton
from irl_ros.learning.regression.precision import LOG_ROUNDING, SOLVER_ERROR, SOLVER_NUDGE
from irl_ros.learning.regression.problem import Fit, Structure
from irl_ros.learning.regression.rows import Rows
from irl_ros.learning.regression.score import MOST
from irl_ros.learning.regression.stack import Items
from irl_ros.learning.schedule import Schedule
from irl_ros.learning.stored import stored
from irl_ros.model import linear
from irl_ros.model.interface import AgentForm

READINGS = ("last", "current")
_STRETCH = 4.0  # τ: an offset is estimated more slowly than the plant moves
_CAPACITY = {"lqr": 4000, "mpc": 400}  # commands, which keeps a run to a tenth of a second or so
_FIRST_GAIN = (0.25, 0.1)  # of an innovation, that goes to its own state and to its offset
_TOLD = 0.05  # the relative std under which the commands tell the weights beside the design
_COARSE, _FINE = 1e-2, 2e-3  # of the loss for each command: a step that gains less ends a fit
_FEWEST = 10  # commands for each unknown, before a search: with fewer, its starts fit anything


class _End(NamedTuple):
    point: gauss_newton.Point
    reading: str
    missed: float  # relative

    @classmethod
    def of(cls, point: gauss_newton.Point, reading: str, signal: Array) -> "_End":
        return cls(point, reading, float((rms(point.residuals) / signal).max()))


class _Run(NamedTuple):
    u: Array  # (K, m)
    table: Array  # (K, m, 2 + p): the misses, their noise, and the slopes of u; past the start


class Filtered(Agent):
    """See `Agent`. An item is a sample, and a point is θ and then W."""

    newest_first = reshapes = True
    slowness = 2.0  # It takes more than one stretch.
    form: AgentForm

    def __init__(self, policy: InversePolicy, form: AgentForm) -> None:
        """`policy` is the controller without its filter."""
        super().__init__(model := policy.model, policy.tolerance)
        assert form.filter is not None
        self.form, self._policy, self._make, self._tape = form, policy, form.filter, Tape(model)
        self._stated = form.period
        if form.type == "lqr":  # A start that is off must not hide behind a limit.
            policy.form = dataclasses.replace(
                policy.form, input_limits=np.outer([-np.inf, np.inf], np.ones(len(model.inputs)))
            )
        more = self._make.unknowns(model.states, model.dynamics.unknowns)
        self._own = own = len([name for name in model.weights if name not in more])
        names = [*model.weights[:own], *more]
        self.guess = np.append(policy.guess[:own], [model.guesses.get(n, 0.0) for n in more])
        self.positive, self.limits = (
            np.pad(policy.positive[:own], (0, len(more))),
            model.limits(names),
        )
        self.candidates = np.isin(names, list(model.candidates))
        self._design = slice(own, own + self._cut)
        self.implied, self.width = policy.implied, self._tape.width
        self.capacity, self.memory = _CAPACITY[form.type], policy.memory
        self._tied, self._searches, self._seen = False, Schedule(2.0, 1.5), 0
        self._best, self._sizes = self.guess, np.ones(len(names))

    def from_samples(self, samples: Samples) -> NewItems:
        self.scale = self._policy.scale = samples.scale
        new = self._tape.add(samples, _STRETCH * np.nan_to_num(samples.scale / samples.step))
        self._seen += len(new.time)
        return new

    def finish(self) -> NewItems:
        return self._tape.finish()

    def policy(self, x: Array, context: Array, values: Array, memory: Array) -> Array:
        """The state is taken as the estimate, with no offset."""
        u = self._policy.policy(x, context, self._designed(values[self._cut :]), memory)
        return u.clip(*self.form.input_limits)

    def commands(self, items: Array, values: Array) -> tuple[Array, Array]:
        u = self._run(items, values[self._cut :], self.guess < -np.inf).u
        return Ticks.of(self.model, items).u, u.clip(*self.form.input_limits)

    def point(self, theta: Array, weights: Array) -> Array:
        return np.append(theta, weights)

    def locate(self, items: Array, given: Array, start: Array) -> Array:
        if not self._best.any():
            raise np.linalg.LinAlgError("no observer has been fitted")
        return np.append(given, self._descend(items, given, self._best, self._tied, _FINE).values)

    def groups(self, items: Array) -> Array:
        return items[:, 0]

    def rows(self, items: Array, point: Array) -> Rows:
        values, free = point[self._cut :], self._free(self._tied)
        table = self._run(items, values, free).table
        measured, noise = np.zeros((2, *table.shape[:2], len(values) + 1))
        measured[..., :-1][..., free], noise[..., -1] = -table[..., 2:], table[..., 1]
        measured[..., -1] = table[..., 0] + table[..., 2:] @ values[free]
        return Rows(measured, np.zeros(measured.shape), noise)

    def structure(self, items: Array, rows: Rows, point: Array) -> Structure:
        dependent, means = (
            np.full(len(self.implied), len(self.guess)),
            np.arange(len(self.guess)) >= self._own,
        )
        return Structure(dependent, SOLVER_NUDGE, SOLVER_ERROR, excused=means)

    def sensitivity(self, items: Array, given: Fit, point: Array, values: Array) -> Array:
        if not (self._tied and self._cut):
            return np.zeros((len(items), len(self.implied), self._cut))
        return np.nan_to_num(
            -self._run(items, point[self._cut :], ~self._free(True)).table[..., 2:]
        )

    def magnitudes(self, items: Array, terms: Array) -> Array:
        return np.asarray(Ticks.of(self.model, items).u.std(axis=0))

    def scales(self, items: Array, point: Array, columns: Array, values: Array) -> Array:
        return self._sizes

    def objection(self, fit: Fit, items: Array, point: Array) -> str | None:
        margin = self.tolerance * fit.scale + NEGATIVE * fit.std
        return (
            "cost" if (self.positive & ~fit.undetermined & (fit.values < -margin)).any() else None
        )

    def input_residuals(self, fit: Fit, items: Array, point: Array) -> tuple[Array, Array]:
        return fit.residual, fit.magnitude

    def revise(self, stack: Items, given: Fit, fit: Fit, thorough: bool) -> Revision:
        """Search from the plant, for each reading that a command may have seen."""
        before, items, timing = (
            (self._make, self._tied),
            stack.items[-self.capacity :],
            self._tape.timing,
        )
        self._policy.retain(items[:, 1])
        if self._tape.stale(stack.items):
            return Revision.ITEMS
        if self._stated is None and np.isfinite(timing.period):
            self._policy.form = dataclasses.replace(self._policy.form, period=timing.period)
        ready = self._policy.period > 0 and len(items) > _FEWEST * len(self.guess) / (1 + thorough)
        sure = False
        if self._best.any():
            signal = self.magnitudes(items, given.values)
            point = self._descend(items, given.values, self._best, self._tied, _FINE)
            self._best, sure = (
                point.values,
                not self._tied and self._exact(_End.of(point, "", signal)),
            )
        if ready and not sure and self._searches.due(self._seen, thorough):
            self._searches.last, self._sizes = self._seen, self._typical(items, given)
            self._search(items, given.values)
        self._tie(given.values)
        self.form = dataclasses.replace(
            self.form, period=self._policy.form.period, filter=self._make
        )
        return Revision.NOTHING if before == (self._make, self._tied) else Revision.ROWS

    def remark(self, fit: Fit) -> Caveat | None:
        return Caveat("design_is_plant" if self._tied else "own_design") if self._cut else None

    def restart(self) -> None:
        self._searches, self._seen = Schedule(2.0, 1.5), 0

    def snapshot(self) -> dict[str, Array]:
        tape, current = self._tape, self._make.reading == "current"
        counts = np.array(
            [tape.stretch, tape.serial + 1, self.form.period or 0, current, self._tied]
        )
        return {"counts": counts, "best": self._best, "sizes": self._sizes}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        counts = np.abs(stored(snapshot, "counts", (5,))).tolist()
        self._tape.stretch, self._tape.serial, period, current, tied = counts
        self._best, self._sizes = (
            stored(snapshot, key, self.guess.shape) for key in ("best", "sizes")
        )
        self._policy.form = dataclasses.replace(self._policy.form, period=period or self._stated)
        self._make, self._tied = self._make._replace(reading=READINGS[bool(current)]), bool(tied)
        self._searches.last = self.capacity * bool(self._best.any())

    def _search(self, items: Array, theta: Array) -> None:
        """Descend from each start, for each reading, until one fits exactly."""
        signal = self.magnitudes(items, theta)

        def best_of(starts: Sequence[Array], tied: bool) -> _End:
            ends = []
            for start, reading in itertools.product(starts, readings):
                self._make = self._make._replace(reading=reading)
                point = self._descend(items, theta, start, tied, _COARSE)
                if (rms(point.residuals) < self.tolerance * signal).all():
                    point = self._descend(items, theta, point.values, tied, _FINE)
                ends.append(_End.of(point, reading, signal))
                if self._exact(ends[-1]):
                    break
            return min(ends, key=lambda end: end.point.loss)

        readings = sorted(READINGS, key=lambda reading: reading != self._make.reading)
        plant = self._first(theta)
        others = [self._best] * bool(self._best.any())
        others += [self._first(self._sluggish(items, theta))] if self._cut else []
        best, self._tied = best_of([plant, *others], tied=False), False
        if self._cut and not self._tells(best.point, signal):
            tied = best_of([plant], tied=True)
            self._tied = MOST * tied.missed < max(best.missed, self.tolerance)
            best = tied if self._tied else best
        self._make, self._best = self._make._replace(reading=best.reading), best.point.values

    def _exact(self, end: _End) -> bool:
        """Tell whether only noise is left. A wrong valley misses by little too, but smoothly."""
        misses = end.point.residuals
        white = (rms(np.diff(misses, axis=0)) >= rms(misses)).all()
        return bool(end.missed < self.tolerance and white) or end.missed < 10 * LOG_ROUNDING

    def _first(self, design: Array) -> Array:
        """Return values to start from."""
        unit, first = np.eye(len(self.model.states)), self._sizes.copy()
        gain = np.vstack([_FIRST_GAIN[0] * unit, _FIRST_GAIN[1] * unit[list(self._make.offsets)]])
        first[self._design], first[self._design.stop :] = design, gain.ravel()
        return np.where(self.guess != 0, self.guess, first)

    def _sluggish(self, items: Array, theta: Array) -> Array:
        """Return the θ nearest to ẋ = −x/2τ + B·u: a start where the log hardly tells the plant."""
        n, sizes = len(self.model.states), self._sizes[self._design]
        context = Ticks.of(self.model, items).context[-1:]
        points = theta + np.vstack([0 * sizes, np.diag(SOLVER_NUDGE * sizes)])
        slopes = np.array([at_goals(self.model, context, at)[2][0] for at in points])
        wanted = np.pad(
            -np.eye(n) / (2 * self.scale) - slopes[0, :, :n], ((0, 0), (0, len(self.implied)))
        )
        moves = (slopes[1:] - slopes[0]).reshape(len(theta), -1).T / SOLVER_NUDGE
        return np.asarray(
            theta + sizes * linear.least_squares(moves[None], wanted.reshape(1, -1))[0]
        )

    def _tells(self, point: gauss_newton.Point, signal: Array) -> bool:
        """Tell whether a fit with a free design leaves the weights a narrow std."""
        sizes = np.maximum(np.abs(point.values), self._sizes / 10)
        unit = np.maximum(rms(point.residuals), SOLVER_ERROR * signal)
        slopes = (point.slopes / unit[:, None] * sizes).reshape(-1, len(sizes))
        covariance = np.linalg.inv(slopes.T @ slopes + np.eye(len(sizes)) / 100)
        return bool((covariance.diagonal()[: self._own] < _TOLD**2).all())

    def _tie(self, theta: Array) -> None:
        """No row then moves the design, so its bounds hold it at the plant's values."""
        self.limits[:, self._design] = theta if self._tied else [[-np.inf], [np.inf]]

    def _free(self, tied: bool) -> Array:
        free = np.ones(len(self.guess), dtype=bool)
        free[self._design] = not tied
        return free

    def _descend(
        self, items: Array, theta: Array, start: Array, tied: bool, gain: float
    ) -> gauss_newton.Point:
        free, values, signal = self._free(tied), start.copy(), self.magnitudes(items, start)
        values[self._design] = theta if tied else start[self._design]
        values[self.positive] = np.maximum(values, SOLVER_ERROR * self._sizes)[self.positive]

        def residuals(some: Array) -> tuple[Array, Array]:
            values[free] = some
            table = self._run(items, values, free).table
            return table[..., 0], -table[..., 2:]

        floor = LOG_ROUNDING if gain == _FINE else SOLVER_ERROR
        first = gauss_newton.evaluate(values[free], *residuals(values[free]), signal, floor)
        known = self._sizes[free], self.positive[free], gain * len(items)
        best = gauss_newton.minimise(residuals, first, signal, *known)
        best = gauss_newton.leap(residuals, best, signal, *known) if gain == _FINE else best
        values[free] = best.values
        return best._replace(values=values)

    def _typical(self, items: Array, theta: Fit) -> Array:
        t = Ticks.of(self.model, items)
        weights = self._policy.typical(self._commands(t, t.x), theta.values)[: self._own]
        spread = t.x.std(axis=0) + 1e-300
        gain = np.append(spread, spread[list(self._make.offsets)])[:, None] / spread
        return np.concatenate([weights, theta.size, _FIRST_GAIN[0] * gain.ravel()])

    def _designed(self, values: Array) -> Array:
        """Return the values of the controller without its filter."""
        return np.append(values[self._design], values[: len(self._policy.guess)])

    def _commands(self, t: Ticks, x: Array) -> Array:
        last = np.vstack([t.u[:1], t.u[:-1]])
        return self._policy.items(Commands.alone(x, t.u, last, t.context, t.serial))

    def _run(self, items: Array, values: Array, free: Array) -> _Run:
        """Run each stretch from the start that fits best, and take that start's part out."""
        t, n = Ticks.of(self.model, items), len(self.model.states)
        spans = Spans(t.firsts())
        steps = (SOLVER_NUDGE * np.maximum(np.abs(values), self._sizes / 100))[free]
        others = list(values + steps[:, None] * np.eye(len(values))[free])
        plants: dict[bytes, lqr.Linearised] = {}

        def observer(at: Array, y: Array = t.x) -> estimator.Observer:
            if (key := at[self._design].tobytes()) not in plants:
                known = self.model, self.form, self._policy.period, t.context
                plants[key] = lqr.linearise(*known, at[self._design])
            gain = at[self._design.stop :].reshape(-1, n)
            return estimator.Observer.of(self._make, plants[key], gain, y, t.applied)

        base, low, high = observer(values), *self.form.input_limits
        counted = ((t.u > low) & (t.u < high))[..., None]
        first = np.tile(np.eye(size := base.step.shape[2], size + 1), (len(spans.starts), 1, 1))
        first[:, :n, -1] = t.x[spans.starts]
        out = estimator.run([base], first, spans.starts, spans.sizes)[0]
        u, _, gain = self._policy.predict(self._commands(t, out[:, :n, -1]), self._designed(values))
        by_start = np.nan_to_num(gain @ out[:, :n, :-1] + out[:, n:, :-1]) * counted

        def start_of(misses: Array) -> Array:
            both = by_start.swapaxes(1, 2) @ np.dstack([by_start, np.nan_to_num(misses)])
            gram, pull = np.split(np.add.reduceat(both, spans.starts), [by_start.shape[2]], axis=2)
            unit = divide(1.0, np.sqrt(np.einsum("sii->si", gram)))[..., None]
            gram = np.nan_to_num(unit * gram * unit.swapaxes(1, 2), posinf=0.0, neginf=0.0)
            return np.asarray(unit * np.linalg.pinv(gram, 1e-10, hermitian=True) @ (unit * pull))

        first = first[..., -1:]
        first += start_of(t.u[..., None] - u - out[:, n:, -1:])
        observers = [base, observer(values, t.x + t.x_noise), *map(observer, others)]
        out = estimator.run(observers, first, spans.starts, spans.sizes)[..., 0].transpose(1, 2, 0)
        known = self._commands(t, out[:, :n, 0]), self._designed(values)
        u, _, gain = self._policy.predict(*known, list(map(self._designed, others)))
        out[..., 1:] -= out[..., :1]
        moves, predicted = gain @ out[:, :n, 1:] + out[:, n:, 1:], u[..., 0] + out[:, n:, 0]
        slopes = (moves[..., 1:] + u[..., 1:]) / steps
        table = np.dstack([t.u - predicted, t.u_noise - moves[..., 0], slopes]) * counted
        return _Run(predicted, table - by_start @ start_of(table)[spans.labels])
