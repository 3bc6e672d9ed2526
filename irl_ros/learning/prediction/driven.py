"""The prediction error of a closed loop, whose agent gives the inputs that no signal does.

An agent with the period h holds each command, so over a step dt it acts as if on the state

    x + (dt − h)/2·ẋ

That is exact where h = dt, and otherwise of second order, whatever the agent's phase.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.prediction.integrator import Step, advance, times
from irl_ros.learning.prediction.shooting import Run, Shooting
from irl_ros.learning.prediction.track import Track
from irl_ros.learning.regression.precision import QUADRATURE_ERROR, SOLVER_NUDGE
from irl_ros.model import linear
from irl_ros.model.interface import Model


class Feedback(NamedTuple):
    """K commands, and how they would move."""

    u: Array  # (K, m)
    gain: Array  # (K, m, n): by the state
    moves: Array  # (K, m, P): toward each of some other values


# From the states, the context, their steps, the values, and other values close by.
Policy = Callable[[Array, Array, Track, Array, Sequence[Array]], Feedback]


class Driven(Shooting):
    """The values are θ and then W."""

    def __init__(
        self,
        model: Model,
        track: Track,
        starts: Array,
        policy: Policy,
        period: float,
        fixed: Array | None = None,
        costly: bool = False,
    ) -> None:
        """`costly`: the policy takes a solve, and a run far from the log may fork."""
        super().__init__(model, track, starts, fixed=fixed)
        self._policy, self._lead = policy, 1 - period / track.dt
        self._unseen = np.isin(range(len(model.inputs)), model.unseen)
        self._cut = len(model.dynamics.unknowns)
        self._along_the_log = costly and not model.sensors.hidden

    def __call__(self, values: Array, typical: Array) -> tuple[Array, Array]:
        run = self.run(values)
        return run.residuals, self.by_values(run, values, typical)

    def run(self, values: Array) -> Run:
        return self.along(values) if self._along_the_log else super().run(values)

    def along(self, values: Array) -> Run:
        """Return the run as linearised along the log. Where it fits, that errs to second order."""
        return self._round(self._begin(self.track, values), self.track, values, self.signal)[0]

    def by_values(self, run: Run, values: Array, typical: Array) -> Array:
        """Return the slopes of a run's residuals by the values, whose sizes are given."""
        cut, steps = self._cut, SOLVER_NUDGE * np.maximum(np.abs(values), typical / 100)
        moves = self.commands(run, values, others=list(values + np.diag(steps))).moves / steps
        rates, direct = self.pushed(run, moves), np.zeros((*run.residuals.shape, len(values)))
        own = self._effects(run, values[:cut], typical[:cut], lambda theta: (run.acting, theta))
        rates[..., :cut], direct[..., :cut] = rates[..., :cut] + own[0], own[1]
        return self.slopes(run, rates, direct)

    def commands(
        self, run: Run, values: Array, aims: Array | None = None, others: Sequence[Array] = ()
    ) -> Feedback:
        """Return the commands in a run's states, perhaps with other aims."""
        context = self.track.context_read
        context = context if aims is None else self.model.aimed(context, aims)
        return self._at(run.x, run.middle, context, values, others)

    def pushed(self, run: Run, inputs: Array) -> Array:
        """Return what (K, m, q) moves of the commands add to the rates."""
        return np.nan_to_num((run.step.by_input * self._unseen) @ inputs, posinf=0.0, neginf=0.0)

    def _at(
        self, x: Array, middle: Array, context: Array, values: Array, others: Sequence[Array] = ()
    ) -> Feedback:
        return self._policy(x + self._lead * (middle - x), context, self.track, values, others)

    def _misses(self, scale: Array) -> Array:
        """A first reading has its noise alone. So a rough agent is fitted as it is forecast."""
        misses = np.tile(scale, (len(self.read), 1))
        misses[self.starts] = rms(self.noise).clip(QUADRATURE_ERROR * scale, scale)
        return misses

    def _split(self, values: Array) -> tuple[Track, Array]:
        """Compiled dynamics read θ from the front of the values."""
        return self.track, values

    def _advance(self, x: Array, middle: Array, track: Track, theta: Array) -> tuple[Step, Track]:
        u, gain, _ = self._at(x, middle, track.context_read, theta)
        track = track._replace(u=np.where(self._unseen, u, track.u))
        step = advance(self.model, x, middle, track, theta)
        fed_back = step.gain @ (step.by_input * self._unseen) @ np.nan_to_num(gain)
        carry = step.carry + fed_back
        if np.abs(self._lead).max() < QUADRATURE_ERROR:
            return step._replace(carry=carry), track
        # The command hangs on the step's own end too, so Newton's method solves for that.
        later, end = fed_back * self._lead[..., None] / 2, 2 * middle - x
        solved = linear.solve(np.eye(x.shape[1]) - later, 0 * later + np.eye(x.shape[1]))
        after, carry = end + times(solved, step.after - end), solved @ (carry - later)
        return step._replace(after=after, carry=carry, gain=solved @ step.gain), track
