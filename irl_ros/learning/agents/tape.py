"""Consecutive samples as items, for a controller whose command hangs on all that came before.

Of a log that is faster than the controller, only the samples at which it ran are kept. They are
handed on in *stretches*. Such a controller is run over each stretch, from a memory that is
fitted to that stretch alone. So any part of a stack can be fitted, and no error builds up.
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, columns
from irl_ros.learning.agents.interface import NewItems
from irl_ros.learning.preprocessing.command_period import CommandPeriod
from irl_ros.learning.preprocessing.samples import Samples, joined
from irl_ros.model.interface import Model

_FEWEST = 64  # commands in a stretch: its memory takes up the first few
_SLOWEST = 0.5  # τ: a controller with a longer period could not make the motion
SAME_RATE = 0.1  # of a step: a period so near the log's step, or a multiple of it, is just that


class Ticks(NamedTuple):
    """K samples. An item is one of these, flattened."""

    stretch: Array  # (K, 1): its label
    serial: Array  # (K, 1): one more than that of the sample before, unless a break lies between
    dt: Array  # (K, 1): since that sample
    x: Array  # (K, n)
    u: Array  # (K, m): intended
    applied: Array
    x_noise: Array
    u_noise: Array
    context: Array
    samples: Array  # (K, 1): that it stands for

    @staticmethod
    def widths(model: Model) -> list[int]:
        """Return the width of each part."""
        n, m = len(model.states), len(model.inputs)
        return [1, 1, 1, n, m, m, n, m, len(model.signals.context), 1]

    @classmethod
    def of(cls, model: Model, items: Array) -> "Ticks":
        """Return the items' samples."""
        return cls(*columns(items, cls.widths(model)))

    def breaks(self) -> Array:
        """Return which samples do not follow the one before."""
        return np.diff(self.serial[:, 0], prepend=np.nan) != 1

    def firsts(self, together: int = 1) -> Array:
        """Return which samples begin a stretch, if so many are taken as one."""
        return np.asarray(
            self.breaks() | (np.diff(self.stretch[:, 0] // together, prepend=np.nan) != 0)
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
        self.timing, self.width = CommandPeriod(), sum(Ticks.widths(model))
        self.stretch = self.serial = 0.0
        self._model, self._waiting = model, np.zeros((0, 1 + self.width))
        self.held = False  # whether commands are held for several samples
        self._before: Samples | None = None  # the last sample
        self._ran = self._due = np.nan  # the time of the last command, and when that was due

    def add(self, s: Samples, length: float) -> NewItems:
        """Take samples, and return the stretches that they complete.

        Each covers `length` samples, unless that gives it too few commands.
        """
        if not s.continues:
            self.timing.restart()
            self._before, self._ran, self._due = None, np.nan, np.nan
        both = joined([self._before, s]) if self._before else s
        self._before, first = s.part(slice(-1, None)), len(both.time) - len(s.time)
        new = self.timing(both.time, both.intended) if len(both.time) > 1 else np.zeros(0, bool)
        ratio = self.timing.period / s.step
        # Under noise, a goal that steps at regular times may pass for a slow controller.
        longest = _SLOWEST * s.scale / s.step if self.timing.ratio > 1 else np.inf
        self.held = bool(ratio > 1 + SAME_RATE and max(ratio, self.timing.ratio) < longest)
        index = np.arange(first, len(both.time))
        if self.held:
            index = 1 + self._picked(both.time[1:], new, s.step)
        if not len(index):
            return self._release(np.inf, ended=False)
        c = both.part(index)
        ratio = round(ratio) if self.held and abs(ratio - round(ratio)) < SAME_RATE else ratio
        if self.held and ratio % 1:  # It ran at some time in the step.
            c = c._replace(x=(c.x + both.x[index - 1]) / 2)
        dt, self._ran = np.diff(c.time, prepend=self._ran), float(c.time[-1])
        serial = self.serial + np.where(np.isnan(dt), 2, 1).cumsum()
        self.serial, x = float(serial[-1]), self._model.near_goal(c.x, c.context)
        parts = x, c.intended, c.applied, c.x_noise, c.intended_noise, c.context
        count = np.full(len(dt), ratio if self.held else 1.0)
        table = np.column_stack(
            [c.time, 0 * dt, serial, np.nan_to_num(dt, nan=s.step * count[0]), *parts, count]
        )
        if self.held:  # The draws of a held command are of its steps.
            Ticks.of(self._model, table[:, 1:]).u_noise[:] = 0.0
        # `optimal` leaves out repeats and limits too. Where none is left, the robot is at rest.
        own = self._model.signals.actions(c.t, c.values, c.x)
        moves = s.optimal.any() or own.saturated.any()
        kept = own.optimal & moves & np.isfinite(table).all(axis=1)
        self._waiting = np.vstack([self._waiting, table[kept]])
        return self._release(max(round(length / count[0]), _FEWEST), ended=not kept[-1])

    def _picked(self, time: Array, new: Array, step: float) -> Array:
        """Return the samples that first show a command. One at a limit shows only by its time."""
        period, picked = self.timing.period, []
        for k, (now, fresh, soon) in enumerate(
            zip(time, new, np.append(new, False)[1:], strict=True)
        ):
            due = self._due + period
            if fresh or (now > due - step / 2 and not soon):
                picked += [k] * (not now < due - period / 2)
                self._due = now if fresh else due
        return np.array(picked, dtype=int)

    def stale(self, items: Array) -> bool:
        """Tell whether some items were made before it was known if commands are held."""
        return bool(self.timing.period > 0 and ((items[:, -1] > 1) != self.held).any())

    def finish(self) -> NewItems:
        """Return all that is held."""
        return self._release(np.inf, ended=True)

    def _release(self, length: float, ended: bool) -> NewItems:
        if not len(self._waiting):
            return NewItems(self._waiting[:, 0], self._waiting[:, 1:], 0.0)
        runs = Spans(Ticks.of(self._model, self._waiting[:, 1:]).breaks())
        parts = (runs.places // min(length, len(self._waiting) + 1)).astype(int)
        stretches = Spans(runs.firsts | (np.diff(parts, prepend=0) != 0))
        count = len(self._waiting) if ended else int(stretches.starts[-1])
        table, self._waiting = self._waiting[:count], self._waiting[count:]
        table[:, 1] = self.stretch + stretches.labels[:count]
        self.stretch = float(table[:, 1].max(initial=self.stretch - 1)) + 1
        return NewItems(table[:, 0], table[:, 1:], float(table[:, 3].sum()))
