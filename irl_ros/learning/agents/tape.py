"""Consecutive samples as items, for a controller whose command hangs on all that came before.

They are handed on in *stretches*. Such a controller is run over each stretch, from a memory that is
fitted to that stretch alone. So any part of a stack can be fitted, and no error builds up.
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, columns
from irl_ros.learning.agents.interface import NewItems
from irl_ros.learning.preprocessing.command_period import CommandPeriod
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.model.interface import Model


class Ticks(NamedTuple):
    """K samples. An item is one of these, flattened, and then a 1."""

    stretch: Array  # (K, 1): its label
    serial: Array  # (K, 1): one more than that of the sample before, unless a break lies between
    dt: Array  # (K, 1): since that sample
    x: Array  # (K, n)
    u: Array  # (K, m): intended
    applied: Array
    x_noise: Array
    u_noise: Array
    context: Array

    @staticmethod
    def widths(model: Model) -> list[int]:
        """Return the width of each part."""
        n, m = len(model.states), len(model.inputs)
        return [1, 1, 1, n, m, m, n, m, len(model.signals.context)]

    @classmethod
    def of(cls, model: Model, items: Array) -> "Ticks":
        """Return the items' samples."""
        return cls(*columns(items, cls.widths(model)))

    def breaks(self) -> Array:
        """Return which samples do not follow the one before."""
        return np.diff(self.serial[:, 0], prepend=np.nan) != 1

    def firsts(self, joined: int = 1) -> Array:
        """Return which samples begin a stretch, if so many are taken as one."""
        return np.asarray(
            self.breaks() | (np.diff(self.stretch[:, 0] // joined, prepend=np.nan) != 0)
        )


class Spans:
    """Successive parts of the last axis of arrays."""

    def __init__(self, firsts: Array) -> None:
        self.firsts, self.starts, self.labels = firsts, np.flatnonzero(firsts), firsts.cumsum() - 1
        self.sizes = np.diff(self.starts, append=len(firsts))
        self.places = np.arange(len(firsts)) - self.starts[self.labels]  # within its own part

    def sums(self, values: Array) -> Array:
        """Return the sum over each part."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def running(self, values: Array) -> Array:
        """Return the sum from the start of its part to each place."""
        totals = values.cumsum(axis=-1)
        return np.asarray(totals - (totals - values)[..., self.starts[self.labels]])

    def smoothed(self, values: Array, width: int) -> Array:
        """Return the mean over a window about each place, with zeros for what is past its part."""
        index = np.arange(len(self.firsts))
        first = index - self.places
        low = np.maximum(index - width // 2, first)
        high = np.minimum(index - width // 2 + width, first + self.sizes[self.labels])
        totals = np.concatenate([0 * values[..., :1], values], axis=-1).cumsum(axis=-1)
        return np.asarray(totals[..., high] - totals[..., low]) / width


class Tape:
    """Cuts samples into stretches. It keeps those at a limit, since the memory runs on there."""

    def __init__(self, model: Model) -> None:
        self.timing, self.width = CommandPeriod(), sum(Ticks.widths(model)) + 1
        self.stretch = self.serial = 0.0
        self._model, self._held = model, np.zeros((0, 1 + self.width))
        self._before = np.zeros((0, 1 + len(model.inputs)))  # the last sample's time and command

    def add(self, s: Samples, length: float) -> NewItems:
        """Take samples, and return the stretches of about that many that they complete."""
        if not s.continues:
            self.timing.restart()
            self._before = self._before[:0]
        both = np.vstack([self._before, np.column_stack([s.time, s.intended])])
        if len(both) > 1:
            self.timing(both[:, 0], both[:, 1:])
        dt, self._before = np.diff(both[:, 0], prepend=np.nan)[-len(s.time) :], both[-1:]
        serial = self.serial + np.where(np.isnan(dt), 2, 1).cumsum()
        self.serial, x = float(serial[-1]), self._model.near_goal(s.x, s.context)
        parts = x, s.intended, s.applied, s.x_noise, s.intended_noise, s.context
        first = s.time, 0 * serial, serial, np.nan_to_num(dt, nan=s.step)
        table = np.column_stack([*first, *parts, np.ones(len(dt))])
        # `optimal` leaves out repeats and limits too. Where none is left, the robot is at rest.
        own = self._model.signals.actions(s.t, s.values, s.x)
        moves = s.optimal.any() or own.saturated.any()
        kept = own.optimal & moves & np.isfinite(table).all(axis=1)
        self._held = np.vstack([self._held, table[kept]])
        return self._release(length, ended=not kept[-1])

    def finish(self) -> NewItems:
        """Return all that is held."""
        return self._release(np.inf, ended=True)

    def _release(self, length: float, ended: bool) -> NewItems:
        if not len(self._held):
            return NewItems(self._held[:, 0], self._held[:, 1:], 0.0)
        runs = Spans(Ticks.of(self._model, self._held[:, 1:]).breaks())
        parts = (runs.places // min(length, len(self._held) + 1)).astype(int)
        stretches = Spans(runs.firsts | (np.diff(parts, prepend=0) != 0))
        count = len(self._held) if ended else int(stretches.starts[-1])
        table, self._held = self._held[:count], self._held[count:]
        table[:, 1] = self.stretch + stretches.labels[:count]
        self.stretch = float(table[:, 1].max(initial=self.stretch - 1)) + 1
        return NewItems(table[:, 0], table[:, 1:], float(table[:, 3].sum()))
