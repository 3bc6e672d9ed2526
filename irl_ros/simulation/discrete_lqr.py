"""Run `agent: {type: lqr}`: u = feedforward − K·ξ within its limits, as in `control/lqr.py`."""

import math

import numpy as np

from irl_ros.arrays import Array
from irl_ros.control import lqr
from irl_ros.errors import IrlError
from irl_ros.model.interface import AgentForm, Model
from irl_ros.simulation.controller import Command, Context, Memory, contexts_at
from irl_ros.simulation.lqr import NO_LQR

_FINE = 5e-4  # s: the step that stands for none along a reference, with an error of that order
_STRETCH = 2.0  # s of gains from one pass along the reference: about as long as it looks past them
_FURTHEST = 64.0  # s looked ahead: a gain that still changes then belongs to no working regulator
_SETTLED = 1e-7  # a relative change of the gains: under what a log's digits show


class DiscreteLqr:
    """A `Law`. K is that of the present goal; or, if it `looks_ahead`, of the goal's course."""

    def __init__(
        self, model: Model, form: AgentForm, theta: Array, weights: Array, context: Context
    ) -> None:
        assert form.period is not None
        self.form, self._period = form, form.period
        self._model, self._theta, self._weights, self._context = model, theta, weights, context
        self._tracks = self.looks_ahead(model, form)
        self._at_goal: tuple[list[float], Array, Array] | None = None
        self._stretch: tuple[int, Array] | None = None

    @staticmethod
    def looks_ahead(model: Model, form: AgentForm) -> bool:
        """Tell whether a command depends on the reference to come."""
        return form.feedforward is not None and bool(model.signals.context)

    def __call__(self, x: list[float], time: float, memory: Memory, lasts: float) -> Command:
        form, context = self.form, contexts_at(self._context, x, [time])
        if self._tracks and form.feedforward:
            feedforward, gain = form.feedforward(context)[0], self._gain_along(x, time)
        else:
            feedforward, gain = self._design(context)
        error = (self._model.near_goal(np.array([x]), context) - self._model.goal(context))[0]
        state = np.concatenate([error, memory.sums, *[memory.last - feedforward] * form.has_change])
        u = (feedforward - gain @ state).clip(*form.input_limits)
        return Command(Memory(u, memory.sums + lasts * error[list(form.integral)]), True)

    def _design(self, context: Array) -> tuple[Array, Array]:
        """Return the feedforward and K at one goal."""
        if self._at_goal is None or self._at_goal[0] != context[0].tolist():
            with np.errstate(all="ignore"):
                plant = lqr.linearise(self._model, self.form, self._period, context, self._theta)
                gain = _checked(lqr.stationary(self.form, plant, self._weights)[0][0])
            self._at_goal = context[0].tolist(), plant.feedforward[0], gain
        return self._at_goal[1:]

    def _gain_along(self, x: list[float], time: float) -> Array:
        h = self._period or _FINE
        count = math.ceil(_STRETCH / h)
        number, place = divmod(round(time / h), count)
        if self._stretch is None or self._stretch[0] != number:
            with np.errstate(all="ignore"):
                self._stretch = number, self._gains(x, h, number * count, count)
        return np.asarray(self._stretch[1][place])

    def _gains(self, x: list[float], h: float, first: int, count: int) -> Array:
        """Return K at `count` steps, looking twice as far each time until that changes nothing."""
        steps, before = 2 * count, np.zeros(1)
        while True:
            course = contexts_at(self._context, x, h * (first + np.arange(steps)))
            plant = lqr.linearise(self._model, self.form, h, course, self._theta)
            gains = _checked(lqr.along(self.form, plant, self._weights)[:count])
            if np.abs(gains - before).max() <= _SETTLED * np.abs(gains).max():
                return gains
            if steps >= count * _FURTHEST / _STRETCH:
                return gains
            steps, before = 2 * steps, gains


def _checked(gain: Array) -> Array:
    if not np.isfinite(gain).all():
        raise IrlError(NO_LQR)
    return gain
