"""Fit the numbers of one loop of a given make, by Gauss-Newton on its smoothed misses."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.agents.pid.replay import NUMBERS, Replay, Signals
from irl_ros.learning.agents.tape import Spans, Ticks
from irl_ros.learning.regression import gauss_newton
from irl_ros.learning.regression.precision import LOG_ROUNDING, SOLVER_NUDGE
from irl_ros.learning.regression.robust import MAD, OUTLIER
from irl_ros.model.controllers import GAINS, WINDUP, Loop

WINDOW = 0.5  # τ, over which misses are averaged: it takes out the noise of a difference
_JOINED = 2  # stretches that are run as one, where the integrator is followed through a limit
_POSITIVE = np.isin(NUMBERS, ("filter", "outer_kp", "windup", "outer_limit"))
_GAIN = 1e-3  # of the loss for each row: a step that gains less ends a fit


class Fitted(NamedTuple):
    """A make, with its best gains."""

    loop: Loop
    gains: Array  # (6,): see `GAINS`
    missed: Array  # relative, for each half window that counts


class Logged(NamedTuple):
    """The samples that one input is fitted to."""

    ticks: Ticks
    column: int
    goal: Array  # (K, n)
    period: float | None
    scale: float  # s: τ

    def typical(self, loop: Loop) -> Array:
        """Return the size of each of the `NUMBERS` at which it would matter as much as the rest."""
        s, size = Signals.of(loop, self.ticks.x, self.goal), self.ticks.u[:, self.column].std()
        error, tau = s.error.std() or 1.0, self.scale
        kp = (size or 1.0) / ((s.inner.std() or 1.0) if loop.cascade else error)
        ff = (size or 1.0) / (s.inner_goal.std() or error / tau)
        return np.array([kp, kp / tau, kp * tau, ff, tau, 1 / tau, size or 1.0, error / tau])


class LoopFit:
    """Unless `through`, the misses have a level of their own after each spell at a limit.

    What the integrator did in that spell then drops out.
    """

    def __init__(self, logged: Logged, loop: Loop, through: bool = False) -> None:
        known = logged.ticks, logged.column, logged.goal, logged.period
        self._logged, self.loop, self._through = logged, loop, through
        self.replay = replay = Replay(loop, *known, _JOINED if through else 1)
        self.width = max(round(WINDOW * logged.scale / replay.step), 2)
        released = np.diff(np.abs(replay.side) + replay.untimed, prepend=0.0) < 0
        self._parts = Spans(replay.stretches.firsts | (released & (loop.cut and not through)))
        self.typical = logged.typical(loop)
        self.typical[6] = logged.scale if loop.antiwindup == "back_calculation" else self.typical[6]
        filtered = loop.filtered and loop.derivative != "none"
        self.free = np.array(
            [
                *(True, True, loop.derivative != "none", True, filtered, loop.cascade),
                through and loop.antiwindup in WINDUP,
                np.isfinite(loop.outer_limit),
            ]
        )

    def numbers(self, gains: Array) -> Array:
        """Return the loop's `NUMBERS`, with zero for a gain that it does not have."""
        return np.append(gains * self.free[: len(GAINS)], [self.loop.windup, self.loop.outer_limit])

    def linearised(self, numbers: Array, counted: Array, free: Array, noisy: bool = False) -> Array:
        """Return, as (1 + free, K), the smoothed misses and then the demand's slopes."""
        steps = SOLVER_NUDGE * np.maximum(np.abs(numbers), self.typical / 100)[free]
        moved = np.tile(numbers, (1 + len(steps), 1))
        moved[1 + np.arange(len(steps)), np.flatnonzero(free)] += steps
        u = self.replay(moved, counted, noisy)
        u[1:] = (u[1:] - u[0]) / steps[:, None]
        u[0] = self.replay.u - u[0] + (self._noise() if noisy else 0.0)
        return self.smoothed(u, counted)

    def smoothed(self, values: Array, counted: Array) -> Array:
        """Average the counted values over a window, and take off the level of each part."""
        parts = self._parts
        level, values = (parts.smoothed(v * counted, self.width) for v in (1.0, values))
        if self._through:
            return values
        shares = divide(parts.sums(level * values), parts.sums(level * level))
        return np.asarray(values - level * shares[..., parts.labels])

    def fit(self, gains: Array) -> Fitted:
        """Descend from some gains."""
        numbers, free = self.numbers(gains), self.free
        counted, stride = self.replay.settled(numbers[4]), max(self.width // 2, 1)
        some = np.arange(0, len(counted), stride)
        rows = some[counted[some]]
        signal = np.atleast_1d(rms(self.replay.u - self.replay.u.mean()) + 1e-300)

        def residuals(values: Array) -> tuple[Array, Array]:
            numbers[free] = values
            table = self.linearised(numbers, counted, free)[:, rows]
            return table[0, :, None], -table[1:].T[:, None]

        values, missed = numbers[free], np.zeros(len(some))
        if len(rows):
            first = gauss_newton.evaluate(values, *residuals(values), signal, LOG_ROUNDING)
            known = self.typical[free], _POSITIVE[free], _GAIN * len(rows)
            best = gauss_newton.minimise(residuals, first, signal, *known)
            values, missed[counted[some]] = best.values, best.residuals[:, 0] / signal
        numbers[free] = values
        loop = self.loop._replace(windup=float(numbers[6]), outer_limit=float(numbers[7]))
        return Fitted(loop, numbers[: len(GAINS)], np.where(counted[some], missed, np.nan))

    def _noise(self) -> Array:
        """Return the draws from the command's noise, of which those at a jump are no noise."""
        drawn = self._logged.ticks.u_noise[:, self._logged.column]
        most = OUTLIER * MAD * np.median(np.abs(drawn))
        return np.asarray(drawn.clip(-most, most))
