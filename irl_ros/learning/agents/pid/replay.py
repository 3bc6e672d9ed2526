"""Run one loop of a PID over logged samples, for several sets of its numbers at once.

    u = clip(kp·e + I + kd·D + ff·(the goal's velocity))        I grows by ki·h·e at each command

The log may be slower than the controller's period h. So the sum is the trapezoid rule moved by h/2,
and a slope is centred h/2 before its sample: both are exact at that period.
Whether a command was at a limit is read from the log.
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.control import recurrence
from irl_ros.learning.agents.tape import SAME_RATE, Spans, Ticks
from irl_ros.learning.regression.precision import LOG_ROUNDING
from irl_ros.learning.regression.robust import OUTLIER
from irl_ros.model.controllers import GAINS, Loop

NUMBERS = (*GAINS, "windup", "outer_limit")  # of a loop, in the order of its values
_SETTLING = 8.0  # time constants in which a filter forgets its start, to 0.03%
_MISSED = 1.6  # times the median step, from which a sample is missing
_TRIES = 6  # samples of a stretch from which the integrator's start is tried
_JUMP = 4.0  # times the steps on either side: so large a step of the goal is a jump


class Signals(NamedTuple):
    """What one loop reads, at K samples."""

    error: Array  # goal − state
    state: Array
    inner: Array  # the inner state of a cascade, or else the velocity; zeros if there is none
    inner_goal: Array  # the goal of that, or else of the state itself

    @classmethod
    def of(cls, loop: Loop, x: Array, goal: Array) -> "Signals":
        """Return those of (K, n) states and goals."""
        own, inner = loop.states[0], loop.states[1] if loop.cascade else loop.velocity
        rate, wanted = x[:, inner] * (inner >= 0), goal[:, inner if inner >= 0 else own]
        return cls(goal[:, own] - x[:, own], x[:, own], rate, wanted)


class Replay:
    """One loop of one make, on some samples. Arrays have the samples as their last axis."""

    def __init__(
        self,
        loop: Loop,
        ticks: Ticks,
        column: int,
        goal: Array,
        period: float | None,
        joined: int = 1,
    ) -> None:
        """`period` is None where it is unknown. `joined` stretches share one integrator."""
        self.loop, self.u, self._ticks, self._goal = loop, ticks.u[:, column], ticks, goal
        self._runs, self.stretches = Spans(ticks.breaks()), Spans(ticks.firsts(joined))
        self._dt, self.step = ticks.dt[:, 0], usual_step(ticks)
        self._h = self.step * loop.paced if period is None else min(period, self.step)
        self.at_rate = self._h > (1 - SAME_RATE) * self.step
        if self.at_rate:  # The controller's own clock is then steadier than the stamps.
            self._h = (
                self.step if period is None or period > (1 + SAME_RATE) * self.step else period
            )
            self._dt = self._h * np.round(self._dt / self._h - SAME_RATE).clip(min=1.0)
        # A sample that only shows a held command is as late as its stamp says.
        self._time = (ticks.dt[:, 0] if np.median(ticks.samples) % 1 else self._dt).cumsum()
        self._across = self._h if self.at_rate else self.step
        margin = max(LOG_ROUNDING * np.abs(self.u).max(), loop.blur)
        self.side = 1.0 * (self.u >= loop.high - margin) - (self.u <= loop.low + margin)
        self.known = self._runs.places >= max(2, loop.differenced + 1)
        self.untimed = np.zeros(len(self.u), dtype=bool)
        if not self.at_rate:  # When the goal jumped is then known only to a step.
            self.untimed = self._runs.smoothed(1.0 * _jumps(goal[:, loop.states[0]]), 5) > 0
            self.known &= ~(self.untimed | np.append(self._runs.firsts[1:], True))
        self.free = self.known & (self.side == 0)

    def settled(self, constant: float) -> Array:
        """Return which samples are `free`, and past the start of a filter with that constant."""
        waits = _SETTLING * constant / self.step * self.loop.filtered
        return np.asarray(
            self.free & (self._runs.places >= min(waits, self.stretches.sizes.max() / 2))
        )

    def __call__(self, numbers: Array, counted: Array, noisy: bool = False) -> Array:
        """Return the (P, K) demands for (P, 8) numbers. I starts so as to fit the `counted`."""
        x = self._ticks.x + noisy * self._ticks.x_noise
        kp, ki, kd, ff, constant, outer, windup, reach = numbers.T[..., None]
        loop, s = self.loop, Signals.of(self.loop, x, self._goal)
        error, read, wanted = s.error, s.inner, s.inner_goal
        measured = s.state
        if loop.cascade:
            measured = read
            if loop.differenced:
                span = loop.differenced * self._across
                measured = (s.state - self._at(s.state, span)) / span
            error = (outer * error).clip(-reach, reach) - measured
        rest = kp * error + ff * wanted
        if loop.derivative != "none":
            rate = wanted - read
            if loop.derivative != "velocity" and not (loop.cascade or loop.differenced):
                speed = self._at(s.inner, self._h / 2)
                goal = (s.error + s.state) * (loop.derivative == "error")
                rate = self._slope(goal) - speed
            elif loop.derivative != "velocity":
                rate = self._slope(error if loop.derivative == "error" else -measured)
            rest = rest + kd * (self._filtered(rate, constant) if loop.filtered else rate)
        return np.asarray(rest + self._integral(ki * error, self.u - rest, windup, counted))

    def _at(self, values: Array, lag: float) -> Array:
        """Return the values as they were so long before each sample."""
        if not lag:
            return values
        place = np.interp(self._time - lag, self._time, np.arange(len(self._time)))
        low = np.floor(place + LOG_ROUNDING).astype(int)
        before, after = values[..., low], values[..., np.minimum(low + 1, len(place) - 1)]
        return np.asarray(before + (place - low) * (after - before))

    def _slope(self, values: Array) -> Array:
        """Return the difference over the last period; on a slower log, over a step about that."""
        end = (self._h - self._across) / 2
        return (self._at(values, end) - self._at(values, end + self._across)) / self._across

    def _filtered(self, rate: Array, constant: Array) -> Array:
        """Apply T·Ḋ + D = rate, by a backward difference."""
        kept = constant / (constant + self._dt) * (self._runs.places > 1)
        return recurrence.joined(kept, (1 - kept) * rate, None, self._runs.places).b

    def _integral(self, growth: Array, implied: Array, windup: Array, counted: Array) -> Array:
        """Return I, from ki·e and from what the logged commands leave for it."""
        kind, spans = self.loop.antiwindup, self.stretches
        share = (1 + (self._h if self.loop.sum == "before" else -self._h) / self._dt) / 2

        def mixed(values: Array, share: Array) -> Array:
            return np.asarray(share * values + (1 - share) * np.roll(values, 1, axis=-1))

        if kind == "conditional":
            growth = growth * (self.side * growth <= 0)
        gained = self._dt * mixed(growth, share) * ~spans.firsts
        steps = recurrence.Steps(np.ones(gained.shape), spans.running(gained))
        if kind == "back_calculation":
            at_limit, share = np.abs(self.side), share.clip(0.0, 1.0)
            spell = mixed(at_limit, share) * ~spans.firsts
            held = divide(mixed(at_limit * implied, share), spell)
            rate = (1 - min(self._h, self.step) / windup).clip(min=0.0)
            left = (
                np.exp(-self._dt / windup)
                if not self._h
                else rate ** (self._dt / min(self._h, self.step))
            )
            kept = left**spell
            steps = recurrence.joined(kept, gained + (1 - kept) * held, None, spans.places)
        elif kind == "clamp":
            steps = recurrence.joined(steps.a, gained, windup, spans.places)
        elif kind == "term_clamp":
            steps = steps._replace(ends=np.array([0 * gained - windup, 0 * gained + windup]))
        return _from_best_start(steps, implied, counted, spans)


def _from_best_start(
    steps: recurrence.Steps, implied: Array, counted: Array, spans: Spans
) -> Array:
    """Run the integrator from the start, for each stretch, that fits the `counted` samples best."""
    start, inside = np.zeros((len(implied), len(spans.starts))), 1.0 * counted
    if steps.ends is not None:
        first = recurrence.Steps(steps.a[0], steps.b[0], steps.ends[:, 0])
        places = spans.starts + (np.linspace(0, 1, _TRIES)[:, None] * (spans.sizes - 1)).astype(int)
        far = OUTLIER * (np.abs(first.b).max() + steps.ends[1, 0].max())
        tries = np.vstack([(implied[0] - first.b)[places], start[:1] + far, start[:1] - far])
        misses = spans.sums(np.abs(first(tries[:, spans.labels]) - implied[0]) * counted)
        start += np.take_along_axis(tries, misses.argmin(axis=0)[None], axis=0)
    for _ in range(1 + (steps.ends is not None)):
        run = steps(start[:, spans.labels])
        if steps.ends is not None:
            inside = counted * (run[0] > steps.ends[0, 0]) * (run[0] < steps.ends[1, 0])
        slope = steps.a * inside
        start = start + divide(spans.sums(slope * (implied - run)), spans.sums(slope * slope))
    return steps(start[:, spans.labels])


def usual_step(ticks: Ticks) -> float:
    """Return the mean time between the samples, with none missing."""
    dt = ticks.dt[:, 0]
    return float(dt[dt < _MISSED * np.median(dt)].mean())


def _jumps(goal: Array) -> Array:
    steps = np.abs(np.diff(goal, prepend=goal[0]))
    return np.asarray(steps > _JUMP * np.maximum(np.roll(steps, 1), np.roll(steps, -1)))
