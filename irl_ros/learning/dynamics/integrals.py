"""Integrate the dynamics between samples, and over trailing spans, with no accelerations."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.preprocessing.samples import USUAL_BATCH, Samples
from irl_ros.model.arm import Arm


class Steps(NamedTuple):
    """The K intervals between successive samples, by the midpoint rule.

    ``dt * dynamics.rows(x, xdot, u, context)`` is then each equation's integral over the
    interval. Under a smooth window its sum is the integral by parts: the differences in `xdot`
    telescope onto the window's slope.
    """

    time: Array  # (K,): where each interval ends
    dt: Array  # (K,)
    x: Array  # (K, n)
    xdot: Array  # (K, n)
    u: Array  # (K, m)
    context: Array  # (K, c)
    x_noise: Array  # what the samples' noise draws add to x, xdot and u
    xdot_noise: Array
    u_noise: Array


class Stepper:
    """Makes `Steps` from successive `Samples`, joining those that continue one another."""

    def __init__(self, inputs_held: bool, stepwise: bool = False, arm: Arm | None = None) -> None:
        """`stepwise`: samples come a few at a time, so earlier steps must tell what is usual."""
        self._held, self._stepwise = inputs_held, stepwise
        self._supplied = arm.supplied if arm and inputs_held else None
        self._recent = np.empty((0, 1))  # lengths of steps
        self._last: Array | None = None

    def __call__(self, samples: Samples) -> Steps:
        s = samples
        table = np.concatenate(
            [s.time[:, None], s.x, s.x_noise, s.applied, s.applied_noise, s.context], axis=1
        )
        if s.continues and self._last is not None:
            table = np.concatenate([self._last, table])
        self._last = table[-1:]
        n, m = s.x.shape[1], s.applied.shape[1]
        change = table[1:] - table[:-1]
        middle = table[:-1] + 0.5 * change
        x, xdot = middle[:, 1 : 1 + 2 * n], change[:, 1 : 1 + 2 * n] / change[:, :1]
        u = middle
        if self._held:
            dt = np.concatenate([self._recent, change[:, :1]])
            u, share = table[:-1], _lost_share(dt)
            if share is not None:
                share = share[len(self._recent) :]
                u = np.where(share > 0, u + share * change, u)
            if self._stepwise:
                self._recent = dt[-USUAL_BATCH:]
        u = u[:, 1 + 2 * n :]
        if self._supplied:  # A driver holds its compensation too, while the weight itself changes.
            u = u.copy()
            u[:, :m] -= np.diff(self._supplied(table[:, 1 : 1 + n]), axis=0) / 2
        return Steps(
            *(table[1:, 0], change[:, 0], x[:, :n], xdot[:, :n], u[:, :m]),
            *(middle[:, 1 + 2 * (n + m) :], x[:, n:], xdot[:, n:], u[:, m : 2 * m]),
        )


def _lost_share(dt: Array) -> Array | None:
    """Return how far a held input's mean over each step lies toward the next sample's.

    That is zero, or None for all, unless a regular stream has lost samples: their inputs lay in
    between.
    """
    if len(dt) < 4 or dt.max() < 1.7 * dt.min():
        return None
    low, usual = np.sort(dt, axis=0)[[len(dt) // 8, len(dt) // 2], 0]
    periods = np.maximum(np.round(dt / usual), 1.0)
    regular = low > 0.9 * usual and np.median(np.abs(dt / usual - periods)) < 0.05
    return (periods - 1) / (2 * periods) * regular


class TrailingSum:
    """The sum of per-interval increments over the last `span` seconds, on uneven stamps."""

    def __init__(self, span: float) -> None:
        self.span = span
        self._time = np.empty(0)
        self._total = np.empty((0, 0))

    def restart(self) -> None:
        """Start again after a break."""
        self._time = np.empty(0)

    def __call__(self, time: Array, dt: Array, increments: Array) -> Array:
        """Return the (K, k) sums up to each `time`; NaN until a whole span has passed.

        The increment of an interval that the span cuts counts in proportion.
        """
        if not len(time):
            return increments
        if not len(self._time):
            self._time, self._total = time[:1] - dt[:1], np.zeros_like(increments[:1])
        total = self._total[-1] + increments.cumsum(axis=0)
        times, totals = np.concatenate([self._time, time]), np.concatenate([self._total, total])
        start = time - self.span
        before = np.maximum(times.searchsorted(start, side="right") - 1, 0)
        part = ((start - times[before]) / (times[before + 1] - times[before]))[:, None]
        sums = total - (totals[before] + part * (totals[before + 1] - totals[before]))
        sums[start < times[0]] = np.nan
        self._time, self._total = times[before[-1] :], totals[before[-1] :] - totals[before[-1]]
        return sums


class PredictionError:
    """η: by how much the dynamics, with θ̂ as it was then, miss the change of velocity over T₁.

    For an implicit equation it is the change of momentum that is missed.
    """

    def __init__(self, span: float) -> None:
        self.latest = np.nan  # the last finite η
        self._sum = TrailingSum(span)

    def restart(self) -> None:
        """Start again after a break."""
        self._sum.restart()

    def limit(self, span: float) -> None:
        """Use another span from now on."""
        self._sum.span = span

    def __call__(self, steps: Steps, errors: Array) -> Array:
        """Return η at the end of each step, from (K, E) errors of the equations; ∞ before T₁."""
        increments = np.where(np.isfinite(errors), errors, 0.0) * steps.dt[:, None]
        sums = self._sum(steps.time, steps.dt, increments)
        eta = np.sqrt((sums * sums).sum(axis=1))
        if len(eta) and np.isfinite(eta[-1]) and np.isfinite(errors[-1]).all():
            self.latest = float(eta[-1])
        return np.where(np.isnan(eta), np.inf, eta)
