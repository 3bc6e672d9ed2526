"""Raw signal values in, clean runs of samples out."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.learning.preprocessing import noise, time_scale, velocity
from irl_ros.learning.preprocessing.held import HeldInputs
from irl_ros.learning.preprocessing.repair import GAP_STEPS, Repair
from irl_ros.learning.preprocessing.rounding import Rounding
from irl_ros.learning.preprocessing.samples import Batch, Samples, joined
from irl_ros.learning.preprocessing.slopes import SlopeCheck
from irl_ros.learning.preprocessing.stops import Stops
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Actions, Model

LARGEST = 1e30  # a value past this counts as not finite: its powers would overflow
_SMOOTH = 1e-3  # of a velocity's range: less noise than this does no harm
_BORNE_OUT = 0.2  # of its noise variance that must show against its position; white noise gives 0.5
_FEWEST = 16  # samples in a batch, whose quartiles tell a usual step from a wild one
_OPENING = range(32, 257, 32)  # the ends of first batches, which measure noise and check slopes
_UNTIED = 1 + 1e-6  # so that no multiple of τ equals a count of steps, where rounding would decide


class Raw(NamedTuple):
    """A `Batch` with its states."""

    time: Array
    t: Array
    fresh: Array
    values: Array
    x: Array

    def part(self, index: slice | Array) -> "Raw":
        """Return some of the samples."""
        return Raw(*(column[index] for column in self))


class Preparation:
    """Drops unusable samples, cuts at gaps, leaps and stops, unwraps angles, fills in velocities.

    Velocities and noise need a few later samples, so the newest ones wait for the next batch.
    """

    def __init__(self, model: Model, settings: Settings, rng: np.random.Generator) -> None:
        self.dropped: Counter[str] = Counter()
        self.breaks: Counter[str] = Counter()
        self.used = 0
        self.estimated: tuple[int, ...] = ()  # the states now taken from their positions
        self.low = np.full(len(model.sensors.readings), np.inf)  # the box of states seen
        self.high = -self.low
        self._lowest = self._highest = np.full(len(model.signals.names), np.nan)  # of the signals
        self._model = model
        self._settings = settings
        self._rng = rng
        self._step = np.nan  # the usual time between samples
        self._noise = noise.NoiseLevel(len(model.sensors.readings))
        self._mismatch = noise.NoiseLevel(len(model.dynamics.positions))
        self.time_scale = time_scale.TimeScale(len(model.sensors.readings))
        self._rounding = Rounding(len(model.sensors.readings), rng)
        self._reach = 2  # samples on each side that give a velocity
        self._held, self._repair = HeldInputs(), Repair(model)
        self._smoothed: tuple[int, ...] = ()  # measured velocities that their positions tell better
        self._slopes = SlopeCheck(model.dynamics.positions)
        self._stops = Stops(model.position_limits) if model.position_limits else None
        self._tail: Raw | None = None  # the latest samples
        self._first = 0  # where in the tail the open run starts
        self._sent = 0  # samples at the start of the tail that have been handed on or left out

    @property
    def batch_size(self) -> int:
        """How many samples to prepare together."""
        return max(round(time_scale.BATCH * self.time_scale.steps), _FEWEST)

    @property
    def step(self) -> float:
        """The usual time between samples; NaN until two have come."""
        return self._step

    @property
    def scale(self) -> float:
        """τ in seconds."""
        return self._step * self.time_scale.steps * _UNTIED

    def at_once(self, batch: Batch, last: bool) -> list[Samples] | None:
        """Prepare a long batch. Return None if some of it needed the care of short ones.

        That is so for a break, a missing value, and a velocity that must come from its position.
        """
        before = self.breaks.total(), self.dropped["not finite"]
        ends = [0, *([] if self.used else _OPENING), None]
        parts = [Batch(*(column[a:b] for column in batch)) for a, b in pairwise(ends)]
        runs = [run for part in parts for run in self(part, last and part is parts[-1])]
        broken = before != (self.breaks.total(), self.dropped["not finite"])
        if broken or self.estimated or self._slopes.mismatched or not runs:
            return None
        alike = [joined([*part]) for _, part in groupby(runs, lambda run: run.smoothed)]
        whole = all(run.continues for run in runs[1:]) and runs[-1].smoothed == self._smoothed
        return alike if whole else None

    def __call__(self, batch: Batch, last: bool) -> Iterator[Samples]:
        """Yield what a batch completes. `last`: a break follows, so nothing is kept back."""
        batch = self._repair(batch, last)
        if len(batch.time):
            values = np.where(np.abs(batch.values) < LARGEST, batch.values, np.nan)
            x = self._model.signals.states(batch.t, values)
            raw = Raw(batch.time, batch.t, batch.fresh, values, x)
            estimated, raw = self._usable(raw)
            if len(raw.time):
                if estimated != self.estimated:
                    yield from self._close()
                    self.estimated = estimated
                yield from self._extend(raw)
        if last:
            yield from self._close()

    def _usable(self, raw: Raw) -> tuple[tuple[int, ...], Raw]:
        """Return the velocities that have no source, and the samples whose other states do."""
        finite = np.isfinite(raw.x)
        absent = self._absent(finite)
        if finite.all():
            return (), raw
        estimated = tuple(state for state in self._model.dynamics.positions if absent[state])
        finite[:, list(estimated)] = True
        good = np.asarray(finite.all(axis=1))
        if not good.all():
            self.dropped["not finite"] += int((~good).sum())
        return estimated, raw.part(good)

    def _absent(self, finite: Array) -> Array:
        """Return which states have no source, from which of a batch's are finite."""
        return ~np.asarray(finite.any(axis=0))

    def _extend(self, raw: Raw) -> Iterator[Samples]:
        if self._tail is not None:
            raw = Raw(*map(np.concatenate, zip(self._tail, raw, strict=True)))
        spikes = noise.spikes(raw.values, self._highest - self._lowest)
        spikes = spikes[spikes >= self._sent]
        if len(spikes):
            self.dropped["spike"] += len(spikes)
            raw = raw.part(np.delete(np.arange(len(raw.time)), spikes))
        sound = raw.values[: -noise.REACH]
        self._lowest = np.fmin.reduce(np.vstack([self._lowest, sound]))
        self._highest = np.fmax.reduce(np.vstack([self._highest, sound]))
        if self._model.angles:
            run, angles = raw.x[self._first :], list(self._model.angles)
            if (np.abs(run[1:] - run[:-1])[:, angles] >= np.pi).any():
                run[:, angles] = np.unwrap(run[:, angles], axis=0)
        judged = len(raw.time) - noise.REACH  # The later ones may yet prove to be spikes.
        yield from self._split(raw, self._cuts(raw, judged), judged)
        reach = noise.REACH + (self._reach if self.estimated or self._smoothed else 0)
        stop, needed = len(raw.time) - reach, self._first
        if stop > max(self._sent, self._first + reach):
            yield from self._send(raw, stop, len(raw.time))
            needed = stop - reach
        start = self._kept_from(needed, len(raw.time))
        self._tail = raw.part(slice(start, None))
        self._first, self._sent = max(self._first - start, 0), self._sent - start

    def _kept_from(self, needed: int, count: int) -> int:
        """Return the first of `count` samples to keep, if those from `needed` on must be."""
        return needed

    def _cuts(self, raw: Raw, judged: int) -> list[tuple[int, str]]:
        """Return the steps not to integrate over, with reasons; at least up to sample `judged`."""
        if len(raw.time) < 2:
            return []
        steps = raw.time[1:] - raw.time[:-1]
        # The upper quartile, so that samples which come in bursts do not make gaps.
        self._step = float(np.sort(steps)[(3 * len(steps) - 1) // 4])
        extent = np.fmax(self.high, raw.x.max(axis=0)) - np.fmin(self.low, raw.x.min(axis=0))
        # A leap over the last step may yet prove to be a spike.
        jumps = noise.jumps(raw.time[:-1], raw.x[:-1], extent, self._model.dynamics.positions)
        cuts = dict.fromkeys(jumps.tolist(), "state jump")
        longest = self._settings.max_gap or GAP_STEPS * self._step
        cuts.update(dict.fromkeys((steps > longest).nonzero()[0].tolist(), "gap"))
        return sorted(cut for cut in cuts.items() if cut[0] >= max(self._sent - 1, self._first))

    def _split(self, raw: Raw, cuts: list[tuple[int, str]], judged: int) -> Iterator[Samples]:
        """End the open run at each cut, and at each sample before `judged` that is on a stop."""
        stopped = self._on_a_stop(raw, max(judged, cuts[-1][0] + 2) if cuts else judged)
        if stopped:
            self.dropped["at a position limit"] += len(stopped)
        ends = [(index, index + 1) for index in stopped]
        for step, reason in cuts:
            ends.append((step + 1, step + 1))
            impact = reason == "state jump" and not stopped.isdisjoint((step, step + 1))
            if not impact:
                self.breaks[reason] += 1
        for end, start in sorted(ends):
            if end > self._sent:
                yield from self._send(raw, end, end)
            self._first = self._sent = start

    def _on_a_stop(self, raw: Raw, judged: int) -> set[int]:
        """Return those of the unsent samples before `judged` that are at a position limit."""
        if self._stops is None or judged <= self._sent:
            return set()
        # Limits hold for angles as they were measured, not as they were unwrapped.
        x = self._model.signals.states(raw.t, raw.values) if self._model.angles else raw.x
        return set(self._stops.reached(raw.time, x, slice(self._sent, judged), self.scale).tolist())

    def _close(self) -> Iterator[Samples]:
        if self._tail is not None:
            count = len(self._tail.time)
            yield from self._split(self._tail, self._last_cuts(self._tail), count)
            if count > self._sent:
                yield from self._send(self._tail, count, count)
        self._tail, self._first, self._sent = None, 0, 0

    def _last_cuts(self, tail: Raw) -> list[tuple[int, str]]:
        """Return the cuts that were left undecided, now that no more samples follow."""
        return []

    def _send(self, raw: Raw, stop: int, end: int) -> Iterator[Samples]:
        """Yield the unsent samples before `stop`, of the open run that is unbroken up to `end`."""
        new = slice(self._sent - self._first, stop - self._first)
        samples = self._samples(raw.part(slice(self._first, end)), new)
        if samples is None:
            self.dropped["too few to give a velocity"] += stop - self._sent
        else:
            yield samples
        self._sent = stop

    def _samples(self, run: Raw, new: slice) -> Samples | None:
        """Return some samples of an unbroken run, or None if it is too short for velocities."""
        x = self._with_velocities(run.time, run.x, self.estimated)
        if self.estimated and not np.isfinite(x).all():
            return None
        actions = self._model.signals.actions(run.t, run.values, x)
        if not new.start:
            x = self._turned_to_goal(run, x, actions.context)
        n, m = x.shape[1], actions.applied.shape[1]
        signals = np.concatenate([x, actions.applied, actions.intended], axis=1)
        draws = noise.noise_draws(run.time, signals, self._rng)
        self._measure_time_scale(run.x[new], new.start > 0)
        rounded = self._rounding(run.x[new], draws[new, :n], new.start > 0, self.batch_size)
        # The samples on either side give the slopes of the first and the last.
        shift = np.pad(rounded - draws[new, :n], ((new.start, len(x) - new.stop), (0, 0)), "edge")
        draws[:, :n] += shift
        # The noise on a slope is the slope of the noise on its position.
        x_noise = self._with_velocities(run.time, draws[:, :n], self.estimated)
        rough = self._smoothed if len(x) > 4 else ()
        smooth = [self._with_velocities(run.time, part, rough)[new] for part in (x, x_noise)]
        fresh = run.fresh & self._held.fresh(actions.intended)
        x, actions = x[new], Actions(*(column[new] for column in actions))
        optimal = self._count(x, actions, fresh[new])
        self._measure(draws[new, :n])
        self._slopes.update(run.time[new], x, self._noise.variance)
        self._choose_smoothed(run.time[new], x)
        return Samples(
            *(run.time[new], x, actions.applied, actions.intended, actions.context, optimal),
            *(x_noise[new], draws[new, n:-m], draws[new, -m:], smooth[0], smooth[1]),
            *(run.t[new], run.values[new], self._step, self.scale),
            continues=new.start > 0,
            estimated=self.estimated,
            smoothed=rough,
            reach=self._reach,
        )

    def _turned_to_goal(self, run: Raw, x: Array, context: Array) -> Array:
        """Shift a new run's angles by whole turns, so that it starts within π of the goal."""
        if not self._model.angles:
            return x
        turns = np.nan_to_num(self._model.near_goal(x[:1], context[:1]) - x[:1])
        x = x + turns
        run.x[:] += turns
        return x

    def _with_velocities(
        self, time: Array, x: Array, velocities: tuple[int, ...], at: slice = slice(None)
    ) -> Array:
        """Return the states `at` some samples, with some velocities taken from their positions."""
        pairs = self._model.dynamics.positions
        return velocity.from_positions(time, x, pairs, velocities, self._reach, at)

    def _measure_time_scale(self, x: Array, continues: bool) -> None:
        self.time_scale.update(x, continues)

    def _measure(self, draws: Array) -> None:
        """Note the noise, and the reach of a slope that suits it."""
        if np.isnan(self._step):
            return
        self._noise.update(draws)
        variance = self._noise.variance
        roughness = divide(variance, self.time_scale.step_variance(variance), np.inf)
        span = self._settings.velocity_window / self._step
        self._reach = velocity.neighbours(
            span or time_scale.VELOCITY_WINDOW * self.time_scale.steps,
            roughness[list(self._model.dynamics.positions.values())].max(initial=0.0),
        )

    def _choose_smoothed(self, time: Array, x: Array) -> None:
        """Note the measured velocities that their positions' slopes tell better."""
        if np.isnan(self._step):
            return
        variance, extent = self._noise.variance.tolist(), (self.high - self.low).tolist()
        # On a coarse log, quick motion passes for noise. But it agrees with the positions.
        pairs = self._model.dynamics.positions
        if pairs and len(x) > 1 and any(variance[v] > (_SMOOTH * extent[v]) ** 2 for v in pairs):
            slopes = np.diff(x[:, list(pairs.values())], axis=0) / np.diff(time)[:, None]
            self._mismatch.update(slopes - (x[1:] + x[:-1])[:, list(pairs)] / 2)
            for state, mismatch in zip(pairs, self._mismatch.variance.tolist(), strict=True):
                variance[state] *= mismatch > _BORNE_OUT * variance[state]
        gain = velocity.noise_gain(self._reach, self._step)
        self._smoothed = tuple(
            state
            for state, position in self._model.dynamics.positions.items()
            if state not in self.estimated
            and (
                state in self._slopes.mismatched
                or variance[state] > max(gain * variance[position], (_SMOOTH * extent[state]) ** 2)
            )
        )

    def _count(self, x: Array, actions: Actions, fresh: Array) -> Array:
        """Count the samples as used or dropped, and return those that may teach the cost."""
        self.low, self.high = np.fmin(self.low, x.min(axis=0)), np.fmax(self.high, x.max(axis=0))
        self.used += len(x)
        optimal = actions.optimal & fresh & (self._model.objective is not None)
        if not np.isfinite(np.concatenate(actions[:3], axis=1)).all():
            known = np.isfinite(actions.context).all(axis=1)
            complete = known & np.isfinite(actions.intended).all(axis=1)
            lacking = optimal & ~complete
            if self._model.dynamics.unknowns:
                lacking |= ~(known & np.isfinite(actions.applied).all(axis=1))
            self._drop("not finite", lacking)
            optimal &= complete
        self._drop("at an input limit", optimal & actions.saturated)
        return optimal & ~actions.saturated

    def _drop(self, reason: str, which: Array) -> None:
        if count := int(np.count_nonzero(which)):
            self.dropped[reason] += count
            self.used -= count
