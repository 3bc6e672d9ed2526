"""The knots of a plan: the samples at which the planner's steps begin."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.preprocessing.command_period import CommandPeriod
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.model.interface import Model

SEVERAL = 1.5  # times one interval: another that is longer holds two or more of them
_STANDS_OUT = 2.0  # times the input's least change at another phase: that of a new command


class Knots(NamedTuple):
    """K steps of a plan, each with its start."""

    h: Array  # (K, 1)
    x: Array  # (K, n)
    u: Array  # (K, m)
    x_noise: Array
    u_noise: Array
    context: Array  # (K, c)

    @staticmethod
    def widths(model: Model) -> list[int]:
        """Return the width of each part."""
        n, m = len(model.states), len(model.inputs)
        return [1, n, m, n, m, len(model.signals.context)]

    @classmethod
    def of(cls, model: Model, table: Array) -> "Knots":
        """Return the knots that are the rows of a table."""
        return cls(*np.split(table, np.cumsum(cls.widths(model))[:-1], axis=1))


def at_knots(samples: Samples, period: float | None) -> Samples:
    """Return one sample for each step of a log that may be faster. None: find the period."""
    return samples.part(_starts(samples.time, samples.intended, period))


def next_share(model: Model, step: float) -> float:
    """Return how far the input's mean over a step of the log lies toward the next sample's.

    That is ½ for a smooth input, as collocation gives, and (1 − h/step)/2 for a log that leaves
    out some of the planner's steps. An Euler step takes the input at its start.
    """
    if model.agent is None or model.agent.integrator != "exact":
        return 0.0
    period = (model.agent.period or step) if model.inputs_held else 0.0
    return (1 - period / step) / 2 if step > SEVERAL * period else 0.0


def _starts(time: Array, intended: Array, period: float | None) -> Array:
    everything, known = np.arange(len(time)), np.isfinite(intended).all(axis=1)
    if known.sum() < 2:
        return everything
    step = float(np.median(np.diff(time)))
    if not period:
        timing = CommandPeriod()
        timing(time[known], intended[known])
        period = timing.period
        # Where no input repeats, and no phase stands out, the steps may be of any lengths.
        if timing.ratio == 1 and not period > SEVERAL * np.diff(time).mean():
            return everything
    if not SEVERAL * step <= period <= time[-1] - time[0]:
        return everything
    ratio = round(period / step)
    phases = np.round((time[1:] - time[0]) % period / step).astype(int) % ratio
    changes = np.nan_to_num(np.abs(np.diff(intended, axis=0))).sum(axis=1)
    sizes = np.bincount(phases, changes, ratio)
    phase = int(sizes.argmax()) if sizes.max() > _STANDS_OUT * sizes.min() else 0
    grid = np.arange(time[0] + (phase - 0.5) * step, time[-1], period)
    return np.unique(time.searchsorted(grid))
