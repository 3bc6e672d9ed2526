"""Turn samples into the commands of a discrete controller: the items of `lqr` and `mpc`."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, columns
from irl_ros.learning.agents.forecast import Pipeline
from irl_ros.learning.agents.reference import Reference
from irl_ros.learning.preprocessing import noise
from irl_ros.learning.preprocessing.command_period import CommandPeriod
from irl_ros.learning.preprocessing.knots import SEVERAL
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.model.interface import Model

_STENCIL = 4  # earlier commands that give a draw from the noise


class Commands(NamedTuple):
    """K commands. An item is one of these, flattened."""

    x: Array  # (K, n)
    u: Array  # (K, m)
    last: Array  # (K, m): the intended input before
    x_noise: Array
    u_noise: Array
    last_noise: Array
    pending: Array  # see `Pipeline`
    context: Array  # (K, c)
    clock: Array  # (K, 1): that of the `Reference`. It tells each command from all others

    @staticmethod
    def widths(model: Model) -> list[int]:
        """Return the width of each part."""
        n, m = len(model.states), len(model.inputs)
        return [n, m, m, n, m, m, Pipeline.width(model), len(model.signals.context), 1]

    @classmethod
    def of(cls, model: Model, items: Array) -> "Commands":
        """Return the commands at the start of the items."""
        return cls(*columns(items, cls.widths(model)))

    @classmethod
    def alone(cls, x: Array, u: Array, last: Array, context: Array, clock: Array) -> "Commands":
        """Return commands that have no noise, and no inputs on their way."""
        none = np.zeros(u.shape)
        return cls(x, u, last, 0 * x, none, none, none[:, :0], context, clock)


class CommandReader:
    """Picks the samples that hold a new command, and notes the reference between them."""

    def __init__(self, model: Model, looks_ahead: bool) -> None:
        self.timing, self.reference = CommandPeriod(), Reference(len(model.signals.context))
        self._model, self._looks_ahead = model, looks_ahead
        self._pipeline = Pipeline(model)
        self._rng = np.random.default_rng(0)
        self._before = np.empty((0, 1 + 2 * len(model.inputs)))  # the last sample
        self._recent = np.empty((0, 1 + len(model.states) + len(model.inputs)))  # commands
        self._drawn = np.zeros((1, len(model.inputs)))

    def __call__(self, s: Samples) -> tuple[Array, Array, Array]:
        """Return the new commands' times, their flattened `Commands`, and which are optimal."""
        if not s.continues:
            self.timing.restart()
            self.reference.restart()
            self._before, self._recent = self._before[:0], self._recent[:0]
        clock = self.reference.add(s.time, s.context, s.step, self._looks_ahead)
        both = np.vstack([self._before, np.column_stack([s.time, s.intended, s.intended_noise])])
        self._before, (n, m) = both[-1:], (s.x.shape[1], s.intended.shape[1])
        fresh = self.timing(both[:, 0], both[:, 1 : 1 + m]) if len(both) > 1 else np.zeros(0, bool)
        new, before = np.flatnonzero(fresh) + len(s.time) - len(fresh), both[:-1][fresh, 1:]
        draws = [s.x_noise[new], s.intended_noise[new], before[:, m:]]
        table = np.vstack([self._recent, np.column_stack([s.time, s.x, s.intended])[new]])
        self._recent = table[-_STENCIL:]
        # Where a command is held for several samples, their draws take its steps for noise.
        if len(new) and len(table) > 1 and np.diff(table[:, 0]).min() > SEVERAL * self.timing.step:
            drawn = noise.noise_draws(table[:, 0], table[:, 1:], self._rng)[-len(new) :]
            inputs = np.vstack([self._drawn, drawn[:, n:]])
            draws, self._drawn = [drawn[:, :n], inputs[1:], inputs[:-1]], inputs[-1:]
        x = self._model.near_goal(s.x[new], s.context[new])
        parts = [x, s.intended[new], before[:, :m], *draws, self._pipeline(s, s.time[new])]
        items = np.concatenate([*parts, s.context[new], clock[new, None]], axis=1)
        return s.time[new], items, s.optimal[new] & np.isfinite(items).all(axis=1)
