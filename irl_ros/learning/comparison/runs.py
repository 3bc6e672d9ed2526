"""Run the learned model ahead from many starts in a log. A start uses nothing that came later."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.agents import agent_of
from irl_ros.learning.belief import Belief
from irl_ros.learning.prediction.intake import STRETCH
from irl_ros.learning.prediction.integrator import advance
from irl_ros.learning.prediction.shooting import Shooting
from irl_ros.learning.prediction.track import Track
from irl_ros.model.interface import Model

_BRIEF = 1 / 4  # τ of positions that give a start's velocity: over more, a misfit would bias it
_FEWEST = 8  # such steps
_MOST_UNKNOWNS = 16  # whose uncertainty is carried along a run: each costs as much as the run
_TIE = 1e-3  # of a period, by which a command may seem early


class Logged(NamedTuple):
    """An unbroken run of a log, with the inputs that acted."""

    time: Array  # (K,)
    track: Track
    intended: Array  # (K, m)
    scale: float  # τ, in steps


class Runs(NamedTuple):
    """N runs of H steps, the first of which is the start."""

    time: Array  # (N, H)
    read: Array  # (N, H, E)
    predicted: Array  # NaN once a run has left the finite numbers
    held: Array  # the baseline
    variance: Array  # what θ's covariance gives the prediction


def drives(model: Model, belief: Belief) -> bool:
    """Tell whether the learned agent can give the inputs: its command hangs on the state alone."""
    if not (model.objective and belief.has_policy) or model.delays:
        return False
    return agent_of(model, 0.0, belief.agent).memoryless


def history(model: Model, log: Logged) -> int:
    """Return how many steps before a start tell the states that no sensor gives."""
    if model.sensors.hidden:
        return max(min(round(STRETCH * log.scale), len(log.time) // 4), 1)
    return 0 if log.track.seen.all() else max(round(_BRIEF * log.scale), _FEWEST)


class Runner:
    """Runs one belief."""

    def __init__(self, model: Model, belief: Belief) -> None:
        self._model, self._belief = model, belief
        self._theta = belief.values[: len(model.dynamics.unknowns)]
        self._agent = agent_of(model, 0.0, belief.agent) if drives(model, belief) else None

    def ahead(self, log: Logged, starts: Array, steps: int) -> Runs:
        """Run so many steps from each start."""
        n = len(self._model.states)
        x = log.track.readings[starts, :n]
        if count := history(self._model, log):
            past = log.track.part((starts[:, None] + np.arange(-count, 0)).ravel())
            shooting = Shooting(self._model, past, count * np.arange(len(starts)))
            fitted = shooting.run(self._theta).step.after[shooting.ends]
            x = np.where(log.track.seen[starts, :n] > 0, x, fitted)
        return self._from(log, starts, steps, x)

    def whole(self, log: Logged, share: float) -> Runs:
        """Run all of a log. What no sensor gives starts as the log's first `share` tells it."""
        first = np.zeros(1, dtype=int)
        count = (
            max(round(share * len(log.time)), _FEWEST)
            if self._model.sensors.hidden
            else history(self._model, log)
        )
        x = log.track.readings[:1, : len(self._model.states)]
        if count:
            x = Shooting(self._model, log.track.part(slice(count)), first).run(self._theta).x[:1]
        return self._from(log, first, len(log.time) - 1, x)

    def _from(self, log: Logged, starts: Array, steps: int, x: Array) -> Runs:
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
        predicted, variance = (None, 0 * read) if self._agent else self._at_once(track, index, x)
        if predicted is None:
            predicted = self._step_by_step(log, index, x.clip(*model.limits(model.states)))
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

    def _step_by_step(self, log: Logged, index: Array, x: Array) -> Array:
        model, belief, outputs, move = self._model, self._belief, [], 0 * x
        period = (belief.agent and belief.agent.period) or 0.0
        # A start amid a period holds the logged command until the next is due.
        renewed = np.append(True, (np.diff(log.intended, axis=0) != 0).any(axis=1))
        chosen = log.intended[index[:, 0]]
        last = np.maximum.accumulate(np.where(renewed, log.time, -np.inf))[index[:, 0]]
        for now in index.T:
            step = log.track.part(now)
            if self._agent:
                due = log.time[now] - last >= period * (1 - _TIE)
                if (due := due & np.isfinite(x).all(axis=1)).any():
                    chosen[due] = self._agent.policy(
                        x[due], step.context_read[due], belief.values, belief.memory
                    )
                    last[due] = log.time[now][due]
                answer = chosen - log.intended[now]  # Any probe stays as logged.
                step = step._replace(u=step.u + answer, u_read=step.u_read + answer)
            outputs.append(model.sensors(x, step.u_read, step.context_read, self._theta)[0])
            after = advance(model, x, x + move / 2, step, self._theta).after
            x, move = after, after - x
        return np.stack(outputs, axis=1)
