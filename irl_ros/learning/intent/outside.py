"""An agent seen from outside: its commands are hidden, so it is fitted by its motion.

The closed loop is run over stretches of the log, as in `prediction/`. Its weights are θ and then W,
since without the inputs neither can be fitted alone.
"""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.learning.agents.commands import Commands
from irl_ros.learning.agents.interface import Agent, NewItems, Revision
from irl_ros.learning.agents.inverse import InversePolicy
from irl_ros.learning.evidence import Caveat
from irl_ros.learning.intent import baseline
from irl_ros.learning.intent.response import Linear, Response, sudden
from irl_ros.learning.prediction.descent import Unknowns
from irl_ros.learning.prediction.driven import Driven, Feedback
from irl_ros.learning.prediction.intake import STRETCH, TrackIntake
from irl_ros.learning.prediction.shooting import spread
from irl_ros.learning.prediction.track import Track
from irl_ros.learning.preprocessing.command_period import rounded_period
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.preprocessing.time_scale import VELOCITY_WINDOW
from irl_ros.learning.regression.precision import QUADRATURE_ERROR, SOLVER_ERROR
from irl_ros.learning.regression.problem import Fit, Structure
from irl_ros.learning.regression.rows import Rows
from irl_ros.learning.regression.stack import Items
from irl_ros.learning.stored import stored
from irl_ros.model import linear

_CAPACITY = {"lqr": 6000, "mpc": 800}  # steps, which keeps a run to a tenth of a second
# τ in a stretch. Over two, an agent's feedback shows. An MPC's is only linearised along the log.
_LENGTH = {"lqr": 2.0, "mpc": 0.5}
_NO_BETTER = 0.9  # of the baseline's miss: a few stretches leave a ratio uncertain by a tenth


class Outside(Agent):
    """An item is a step of a `Track`."""

    overlap, linked, newest_first, by_forecasts = 2.0, False, True, True
    roughest = 1.0  # of an output's spread: `objection` judges the forecasts themselves

    def __init__(self, policy: InversePolicy) -> None:
        super().__init__(model := policy.model, policy.tolerance)
        self._policy, self._theta, self.intake = policy, Unknowns.of(model), TrackIntake(model, 0.0)
        self.guess, self.memory = np.append(self._theta.guess, policy.guess), policy.memory
        self.positive = np.append(self._theta.positive, policy.positive)
        self.limits = model.limits(model.unknowns)
        self.limits[0, self.positive] = self.limits[0, self.positive].clip(min=0.0)
        self.candidates = np.isin(model.unknowns, list(model.candidates))
        self.implied = np.zeros(len(model.sensors.names), dtype=bool)
        self.width, self.capacity = sum(Track.widths(model)), _CAPACITY[policy.form.type]
        self.pushes = np.zeros(len(model.inputs))  # see `Course`
        self._sizes = np.ones(len(self.guess))

    def from_samples(self, samples: Samples) -> NewItems:
        """A sample that may not teach the cost ends a run."""
        self.scale, parts = samples.scale, [self._new(np.zeros(0), np.zeros((0, self.width)))]
        if self._policy.form.period is None and samples.step > 0:
            self._take_period(samples.step)
        for run in np.split(
            np.arange(len(samples.time)), np.flatnonzero(np.diff(samples.optimal)) + 1
        ):
            part = samples.part(run)._replace(continues=samples.continues and not run[0])
            parts.append(self._new(*self.intake.add(part)) if part.optimal[0] else self.finish())
        return NewItems.joined(parts)

    def finish(self) -> NewItems:
        return self._new(*self.intake.finish())

    def driven(
        self, track: Track, starts: Array | None = None, fixed: Array | None = None
    ) -> Driven:
        """Return the closed loop over some stretches; by default, those that it is fitted on."""
        kind, loop = self._policy.form.type, (self._feedback, self._policy.period, fixed)
        costly = starts is None and kind == "mpc"
        starts = track.stretches(self.steps(_LENGTH[kind])) if starts is None else starts
        return Driven(self.model, track, starts, *loop, costly)

    def steps(self, span: float) -> float:
        """Return the steps in so many τ, but no fewer than tell more than their start."""
        return max(span * self.intake.stretch / STRETCH, 2.0 * len(self.model.states))

    def track(self, items: Array) -> Track:
        """Return the items' steps."""
        return Track.of(self.model, items)

    def policy(self, x: Array, context: Array, values: Array, memory: Array) -> Array:
        return self._policy.policy(x, context, values, memory)

    def commands(self, items: Array, values: Array) -> tuple[Array, Array]:
        """The outputs stand for them. They are NaN where they were not read."""
        driven = self.driven(self.track(items))
        read = np.where(driven.seen > 0, driven.read, np.nan)
        return read, read + driven.run(values).residuals

    def input_residuals(self, fit: Fit, items: Array, point: Array) -> tuple[Array, Array]:
        return fit.residual, fit.magnitude

    def aimed(self, items: Array, aims: Array) -> Array:
        track = self.track(items := items.copy())
        track.context[:], track.context_read[:] = (
            self.model.aimed(context, aims) for context in (track.context, track.context_read)
        )
        return items

    def situations(self, items: Array) -> tuple[Array, Array]:
        track = self.track(items)
        return track.readings[:, : len(self.model.states)], track.context_read

    def typical(self, items: Array, theta: Array) -> Array:
        """The size of the commands is that of the inputs which would give the motion over τ/2."""
        x, context, u = self._implied(items, max(min(round(self.steps(0.5)), len(items) // 2), 1))
        commands = self._commands(x, context, np.nan * x[:, :1], u)
        self._sizes = np.append(self._theta.typical, self._policy.typical(commands, theta))
        return self._sizes

    def point(self, theta: Array, weights: Array) -> Array:
        return weights

    def rows(self, items: Array, point: Array) -> Rows:
        return self.linearised(self.driven(self.track(items)), point, np.zeros(0)).rows

    def linearised(self, driven: Driven, values: Array, size: Array) -> Linear:
        """Return the rows, with the slopes by as many aims as have a `size`."""
        run = driven.run(values)
        slopes = driven.by_values(run, values, self._sizes)
        measured = np.dstack([slopes, run.residuals - slopes @ values])
        noise, moves = np.zeros(measured.shape), np.zeros((*run.acting.u.shape, len(size)))
        noise[..., -1], aims = driven.noise, driven.track.context_read[:, -len(size) :]
        u = driven.commands(run, values).u if len(size) else 0.0
        for index, step in enumerate(np.diag(SOLVER_ERROR * size)):
            moves[..., index] = (driven.commands(run, values, aims + step).u - u) / step[index]
        by_aims = driven.slopes(run, driven.pushed(run, moves))
        return Linear(Rows(measured, np.zeros(measured.shape), noise), run.residuals, by_aims)

    def structure(self, items: Array, rows: Rows, point: Array) -> Structure:
        dependent = np.where(rows.measured[..., -1].any(axis=0), len(point), -1)
        return Structure(dependent, QUADRATURE_ERROR, QUADRATURE_ERROR)

    def sensitivity(self, items: Array, given: Fit, point: Array, values: Array) -> Array:
        return np.zeros((len(items), len(self.implied), 0))

    def magnitudes(self, items: Array, terms: Array) -> Array:
        driven = self.driven(self.track(items))
        return driven.signal * driven.seen.any(axis=0)

    def scales(self, items: Array, point: Array, columns: Array, values: Array) -> Array:
        return np.maximum(self.typical(items, point), np.abs(values))

    def objection(self, fit: Fit, items: Array, point: Array) -> str | None:
        """Return "baseline" if the agent forecasts no better than none. Measure `pushes` too."""
        track = self.track(items)
        found = baseline.compared(lambda x: self.driven(track, fixed=x), fit.values)
        self.pushes = found.pushes
        return "baseline" if found.ratio > _NO_BETTER else None

    def revise(self, stack: Items, given: Fit, fit: Fit, thorough: bool) -> Revision:
        self.retain(stack.items)
        return Revision.NOTHING

    def retain(self, items: Array) -> None:
        """Forget the plans for any steps but these."""
        self._policy.retain(items[:, 0] // 1)

    def remark(self, fit: Fit) -> Caveat | None:
        stated = self._policy.stated.period is not None
        return None if stated else Caveat("assumed_period", [self._policy.period])

    def snapshot(self) -> dict[str, Array]:
        intake = self.intake
        return {"steps": np.array([intake.serial + 1, intake.stretch, self._policy.period])}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        steps = np.abs(np.nan_to_num(stored(snapshot, "steps", (3,), finite=False)))
        self.intake.serial, self.intake.stretch, period = steps.tolist()
        if self._policy.form.period is None and period:
            self._take_period(period)

    def _take_period(self, step: float) -> None:
        """Motion alone hardly tells a period, so with none given it is the log's step."""
        form = dataclasses.replace(self._policy.form, period=rounded_period(step))
        self.form = self._policy.form = form

    def _implied(self, items: Array, lag: int) -> tuple[Array, Array, Array]:
        """Return the mean state over so many steps, the context, and the inputs that fit."""
        (x, context), track = self.situations(items), self.track(items)
        unbroken, unit = track.serial[lag:] - track.serial[:-lag] == lag, spread(x)
        rates, x = (x[lag:] - x[:-lag]) / (lag * track.dt[lag:]), (x[lag:] + x[:-lag]) / 2
        idle, gain = self.model.dynamics.rates(
            x, 0 * track.u[lag:], context[lag:], self._theta.guess
        )
        u = linear.least_squares(gain / unit[:, None], (rates - idle) / unit * unbroken)
        return x, context[lag:], np.nan_to_num(u)

    def _new(self, time: Array, items: Array) -> NewItems:
        """A hidden input is stored as the motion implies it, for a solver to start from."""
        if len(items) > 1:
            u, unseen = self._implied(items, 1)[2], list(self.model.unseen)
            self.track(items).u_read[:, unseen] = np.vstack([u, u[-1:]])[:, unseen]
        return NewItems(time, items, float(items[:, 1].sum()))

    def _commands(self, x: Array, context: Array, labels: Array, u: Array) -> Array:
        commands = Commands.alone(self.model.near_goal(x, context), u, u, context, labels)
        return self._policy.items(commands)

    def _feedback(
        self, x: Array, context: Array, track: Track, values: Array, others: Sequence[Array]
    ) -> Feedback:
        near, labels = track.u_read.clip(*self._policy.form.input_limits), track.serial // 1
        values = np.where(self.positive, values.clip(min=0.0), values)
        u, _, gain = self._policy.predict(self._commands(x, context, labels, near), values, others)
        return Feedback(u[..., 0], gain, u[..., 1:])


class OfMotion(Response):
    """A leg's stretches are its own, and so is each block's."""

    robust, hold, reach = False, _LENGTH["lqr"], 1.0
    agent: Outside

    def __call__(
        self, items: Array, theta: Array, weights: Array, aims: Array, legs: Array, size: Array
    ) -> Linear:
        track = self.agent.track(self.aimed(items, aims, legs))
        return self.agent.linearised(self.agent.driven(track), weights, size)

    @property
    def pushes(self) -> Array:
        return self.agent.pushes

    def aimed(self, items: Array, aims: Array, legs: Array) -> Array:
        items = self.agent.aimed(items, aims)
        items[:, 0] += 0.5 * (legs % 2)  # Serial numbers then break between legs.
        return items

    def blocks(self, items: Array) -> Array:
        starts = self.agent.track(items).stretches(self.agent.steps(0.5))
        return np.arange(len(starts)).repeat(np.diff(starts, append=len(items)))

    def steps(self, items: Array) -> Array:
        """The implied inputs are noisy, so they are averaged over an eighth of τ."""
        width = max(round(self.agent.intake.stretch / STRETCH * VELOCITY_WINDOW), 2)
        return sudden(self.agent.track(items).u_read, width)

    def losses(self, items: Array, theta: Array, weights: Array, aims: Array, unit: Array) -> Array:
        """One stretch is run with the old goal. Each jump adds a response, of any size."""
        track, count = self.agent.track(self.agent.aimed(items, aims[0])), len(items)
        if len(starts := track.breaks()) > 1:
            return 1.0 - np.isin(range(count), starts[1:])
        run = (driven := self.agent.driven(track, starts)).along(weights)
        old, new = (driven.commands(run, weights, at).u for at in aims)
        steps = driven.pushed(run, (new - old)[..., None] * np.tri(count)[:, None])
        responses = (driven.slopes(run, steps) / unit[:, None]).reshape(-1, count)
        missed = np.nan_to_num(run.residuals / unit).ravel()
        return -divide((missed @ responses) ** 2, (responses**2).sum(axis=0))
