"""Run the learned model ahead from many starts in a log. A start uses nothing that came later."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.agents import agent_of
from irl_ros.learning.belief import Belief
from irl_ros.learning.course import Legs
from irl_ros.learning.dynamics.delay import first_delays
from irl_ros.learning.intent import follower_of
from irl_ros.learning.intent.outside import Outside
from irl_ros.learning.intent.pursuit import Pursuit
from irl_ros.learning.prediction.intake import STRETCH
from irl_ros.learning.prediction.integrator import advance
from irl_ros.learning.prediction.shooting import Run, Shooting
from irl_ros.learning.prediction.track import Track
from irl_ros.learning.preprocessing.samples import Samples, joined
from irl_ros.learning.servo import stepping
from irl_ros.model.interface import Model

_BRIEF = 1 / 4  # τ of positions that give a start's velocity: over more, a misfit would bias it
_FEWEST = 8  # such steps
_MOST_UNKNOWNS = 16  # whose uncertainty is carried along a run: each costs as much as the run
_TIE = 1e-3  # of a period, by which a command may seem early


class Logged(NamedTuple):
    """An unbroken run of a log, with the inputs that acted."""

    samples: Samples  # one for each step
    track: Track

    @classmethod
    def of(cls, model: Model, belief: Belief, run: Samples) -> Iterator["Logged"]:
        """Yield the parts of a run whose inputs are known. Its last sample gets a step too."""
        delays = np.zeros(len(model.inputs)) if belief.delays is None else belief.delays
        longer = joined([run, run.part(slice(-1, None))._replace(time=run.time[-1:] + run.step)])
        track = Track.between(model, longer, 0.0)
        known = track.known() & np.isfinite(run.intended).all(axis=1)
        usable = np.flatnonzero(known & (run.optimal | (not model.unseen)))
        for part in np.split(usable, np.flatnonzero(np.diff(usable) > 1) + 1):
            if len(part) > 2 * len(model.states):
                yield cls(
                    run.part(part)._replace(continues=False), track.part(part).delayed(delays)
                )

    @property
    def time(self) -> Array:
        """The (K,) times."""
        return self.samples.time

    @property
    def scale(self) -> float:
        """τ, in steps."""
        return self.samples.scale / self.samples.step


class Runs(NamedTuple):
    """N runs of H steps, the first of which is the start."""

    time: Array  # (N, H)
    read: Array  # (N, H, E)
    predicted: Array  # NaN once a run has left the finite numbers
    held: Array  # the baseline
    variance: Array  # what θ's covariance gives the prediction


def drives(model: Model, belief: Belief) -> bool:
    """Tell whether the learned agent can give the inputs: its command hangs on the state alone."""
    if (
        not (model.objective and belief.has_policy)
        or model.delays
        or (model.aims and not belief.course)
    ):
        return False
    return agent_of(model, 0.0, belief.agent).memoryless


def history(model: Model, log: Logged) -> int:
    """Return how many steps before a start tell the states that no sensor gives."""
    if model.servoed:  # A servo soon forgets the velocity that it starts with.
        return 0
    if model.sensors.hidden:
        return max(min(round(STRETCH * log.scale), len(log.time) // 4), 1)
    return 0 if log.track.seen.all() else max(round(_BRIEF * log.scale), _FEWEST)


def with_states(model: Model, samples: Samples) -> Samples:
    """Return samples as an agent takes them: with the states alone, if its inputs are logged."""
    n = None if model.unseen else len(model.states)
    return samples._replace(x=samples.x[:, :n], x_noise=samples.x_noise[:, :n])


class Runner:
    """Runs one belief."""

    def __init__(self, model: Model, belief: Belief) -> None:
        self._model, self._belief = model, belief
        self._theta = belief.values[: len(model.dynamics.unknowns)]
        self._agent = agent_of(model, 0.0, belief.agent) if drives(model, belief) else None

    def ahead(self, log: Logged, starts: Array, steps: int) -> Runs:
        """Run so many steps from each start."""
        legs = self._followed(log, starts)
        return self._from(log, starts, steps, self.states(log, starts, legs), legs)

    def whole(self, log: Logged, share: float) -> Runs:
        """Run all of a log. What no sensor gives starts as the log's first `share` tells it."""
        model, first, count = self._model, np.zeros(1, dtype=int), history(self._model, log)
        told = min(max(round(share * len(log.time)), _FEWEST), len(log.time) - 1)
        legs, x = self._followed(log, first + told), log.track.readings[:1, : len(model.states)]
        if count := told if model.sensors.hidden else min(count, len(log.time)):
            x = self._fitted(log, np.arange(count)[None], legs).x[:1]
        return self._from(log, first, len(log.time) - 1, x, legs)

    def states(self, log: Logged, starts: Array, legs: Sequence[Legs]) -> Array:
        """Return the states at some steps: as read, or else as the steps before tell them."""
        n, count = len(self._model.states), min(history(self._model, log), int(starts.min()))
        x, seen = log.track.readings[starts, :n], log.track.seen[starts, :n] > 0
        if not count:
            return x
        run = self._fitted(log, starts[:, None] + np.arange(-count, 0), legs)
        fitted = run.step.after[count - 1 :: count]
        return np.where(seen | ~np.isfinite(fitted), x, fitted)

    def _followed(self, log: Logged, starts: Array) -> list[Legs]:
        """Return the legs as they are known at each start, if the goal is unknown."""
        if not (self._model.aims and self._belief.course):
            return []
        follower = follower_of(self._model, self._belief, afresh=True)
        assert isinstance(follower, Pursuit)
        samples = with_states(self._model, log.samples)
        parts = zip([0, *(starts + 1)], starts + 1, strict=False)
        chunks = (samples.part(slice(a, b))._replace(continues=a > 0) for a, b in parts)
        return [follower.look(chunk).legs for chunk in chunks]

    def _fitted(self, log: Logged, index: Array, legs: Sequence[Legs]) -> Run:
        """Return the best run over each row of steps."""
        model, track = self._model, log.track.part(index.ravel())
        starts = index.shape[1] * np.arange(len(index))
        if not model.unseen:
            return Shooting(model, track, starts).run(self._theta)
        if legs:
            aims = [own.aims[own.at(log.time[row])] for own, row in zip(legs, index, strict=True)]
            track = track._replace(context_read=model.aimed(track.context_read, np.vstack(aims)))
        return self._outside().driven(track, starts).run(self._belief.values)

    def _outside(self) -> Outside:
        follower = follower_of(self._model, self._belief, afresh=True)
        assert isinstance(follower, Pursuit)
        assert isinstance(follower.inner, Outside)
        return follower.inner

    def _of_hidden_agent(self, track: Track, index: Array, x: Array, legs: Sequence[Legs]) -> Array:
        """Return the variance that the weights and the goal give some runs."""
        course, steps, count = self._belief.course, track.part(index.ravel()), index.shape[1]
        assert course is not None
        aims, std = np.zeros((2, len(steps.dt), len(self._model.aims)))
        if legs:
            aims, std = np.repeat([(own.aims[-1], own.std[-1]) for own in legs], count, 0).swapaxes(
                0, 1
            )
        steps = steps._replace(context_read=self._model.aimed(steps.context_read, aims))
        driven = (agent := self._outside()).driven(steps, count * np.arange(len(index)), x)
        rows, _, by_aims = agent.linearised(driven, self._belief.values, course.size)
        slopes, std = rows.measured[..., :-1], np.minimum(std, course.size)[:, None]
        variance = ((slopes @ course.covariance) * slopes).sum(axis=2) + ((by_aims * std) ** 2).sum(
            axis=2
        )
        return np.nan_to_num(variance).clip(min=0.0).reshape(*index.shape, -1)

    def _from(self, log: Logged, starts: Array, steps: int, x: Array, legs: Sequence[Legs]) -> Runs:
        model, track = self._model, log.track
        index = starts[:, None] + np.arange(steps + 1)
        readings = track.readings[index]
        held, elapsed = (
            readings[:, :1].repeat(steps + 1, axis=1),
            log.time[index] - log.time[index[:, :1]],
        )
        for velocity, position in model.dynamics.positions.items():
            held[..., position] += x[:, [velocity]] * elapsed
        read, held = (part[..., model.sensors.columns] for part in (readings, held))
        predicted, variance = None, 0 * read
        if model.servoed:
            delays = first_delays(model) if self._belief.delays is None else self._belief.delays
            logged = track._replace(
                u=Track.between(model, log.samples, 0.0).u.take(
                    range(len(track.dt)), 0, mode="clip"
                )
            )
            inputs = stepping.fine_inputs(model, logged, delays)
            predicted = stepping.replay(model, self._theta, track, inputs, index, x)
        elif not self._agent:
            predicted, variance = self._at_once(track, index, x)
        if self._agent and model.unseen and self._agent.form and self._agent.form.type == "lqr":
            variance = self._of_hidden_agent(track, index, x, legs)
        if predicted is None:
            predicted = self._step_by_step(log, index, x.clip(*model.limits(model.states)), legs)
        seen = np.where(track.seen[index][..., model.sensors.columns] > 0, 1.0, np.nan)
        return Runs(log.time[index], seen * read, predicted, held, variance)

    def _at_once(self, track: Track, index: Array, x: Array) -> tuple[Array | None, Array]:
        """Solve for whole runs, which is quick. They are None if some run has strayed too far."""
        evidence, shape = self._belief.evidence, (*index.shape, -1)
        starts = index.shape[1] * np.arange(len(index))
        shooting = Shooting(self._model, track.part(index.ravel()), starts, fixed=x)
        missed, variance = shooting.run(self._theta).residuals, 0 * shooting.read
        if evidence and 0 < len(self._theta) <= _MOST_UNKNOWNS:
            fit = evidence.stages["dynamics"].fit
            missed, slopes = shooting(self._theta, fit.size)
            variance = np.nan_to_num(((slopes @ fit.covariance) * slopes).sum(axis=2)).clip(min=0.0)
        solved = np.isfinite(missed).all() and shooting.settled
        return (shooting.read + missed).reshape(shape) if solved else None, variance.reshape(
            shape
        ) * solved

    def _step_by_step(self, log: Logged, index: Array, x: Array, legs: Sequence[Legs]) -> Array:
        model, belief, outputs, move = self._model, self._belief, [], 0 * x
        period = (belief.agent and belief.agent.period) or 0.0
        # A start amid a period holds the logged command until the next is due.
        renewed = np.append(True, (np.diff(log.samples.intended, axis=0) != 0).any(axis=1))
        chosen = log.samples.intended[index[:, 0]]
        last = np.maximum.accumulate(np.where(renewed, log.time, -np.inf))[index[:, 0]]
        aims = np.array([own.aims[-1] for own in legs])
        for now in index.T:
            step = log.track.part(now)
            if legs:
                step = step._replace(context_read=model.aimed(step.context_read, aims))
            if self._agent:
                due = log.time[now] - last >= period * (1 - _TIE)
                if (due := due & np.isfinite(x).all(axis=1)).any():
                    chosen[due] = self._agent.policy(
                        x[due], step.context_read[due], belief.values, belief.memory
                    )
                    last[due] = log.time[now][due]
                answer = chosen - log.samples.intended[now]  # Any probe stays as logged.
                step = step._replace(u=step.u + answer, u_read=step.u_read + answer)
            outputs.append(model.sensors(x, step.u_read, step.context_read, self._theta)[0])
            after = advance(model, x, x + move / 2, step, self._theta).after
            x, move = after, after - x
        return np.stack(outputs, axis=1)
