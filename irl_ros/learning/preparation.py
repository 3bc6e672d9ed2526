"""Raw signal values in, clean runs of samples out."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning import noise, velocity
from irl_ros.learning.held import HeldInputs
from irl_ros.learning.pace import Pace
from irl_ros.learning.samples import Batch, Samples
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Model

LARGEST = 1e30  # a value past this counts as not finite: its powers would overflow
_GAP_STEPS = 5
_WINDOW_TURN, _VELOCITY_TURN = 6.0, 0.5  # the most radians of motion that these windows may span


class _Raw(NamedTuple):
    time: Array
    t: Array
    fresh: Array
    values: Array
    x: Array

    def part(self, index: slice | Array) -> "_Raw":
        return _Raw(*(column[index] for column in self))


class Preparation:
    """Drops unusable samples, cuts at gaps and leaps, unwraps angles and fills in velocities.

    Velocities and noise need a few later samples, so the newest ones wait for the next batch.
    """

    def __init__(self, model: Model, settings: Settings, rng: np.random.Generator) -> None:
        self.dropped: Counter[str] = Counter()
        self.breaks: Counter[str] = Counter()
        self.used = 0
        self.estimated: tuple[int, ...] = ()  # the states now taken from their positions
        self.low = np.full(len(model.states), np.inf)  # the box of states seen
        self.high = -self.low
        self._model = model
        self._settings = settings
        self._rng = rng
        self._step = np.nan  # the usual time between samples
        self._noise = noise.NoiseLevel(len(model.states))
        self._pace = Pace(len(model.states))
        self._reach = 2  # samples on each side that give a velocity
        self._held = HeldInputs()
        self._rough: tuple[int, ...] = ()  # measured velocities that their positions tell better
        self._tail: _Raw | None = None  # the end of the open run
        self._sent = 0  # samples at the start of the tail that have been handed on

    def __call__(self, batch: Batch, last: bool) -> Iterator[Samples]:
        """Yield what a batch completes. `last`: a break follows, so nothing is kept back."""
        if len(batch.time):
            values = np.where(np.abs(batch.values) < LARGEST, batch.values, np.nan)
            x = self._model.signals.states(batch.t, values)
            raw = _Raw(batch.time, batch.t, batch.fresh, values, x)
            estimated, raw = self._usable(raw)
            if len(raw.time):
                if estimated != self.estimated:
                    yield from self._close()
                    self.estimated = estimated
                yield from self._extend(raw)
        if last:
            yield from self._close()

    def _usable(self, raw: _Raw) -> tuple[tuple[int, ...], _Raw]:
        """Return the velocities that have no source, and the samples whose other states do."""
        finite = np.isfinite(raw.x)
        if finite.all():
            return (), raw
        absent = ~np.asarray(finite.any(axis=0))
        estimated = tuple(state for state in self._model.dynamics.positions if absent[state])
        finite[:, list(estimated)] = True
        good = np.asarray(finite.all(axis=1))
        if not good.all():
            self.dropped["not finite"] += int((~good).sum())
        return estimated, raw.part(good)

    def _extend(self, raw: _Raw) -> Iterator[Samples]:
        if self._tail is not None:
            raw = _Raw(*map(np.concatenate, zip(self._tail, raw, strict=True)))
        spikes = noise.spikes(raw.values)
        spikes = spikes[spikes >= self._sent]
        if len(spikes):
            self.dropped["spike"] += len(spikes)
            raw = raw.part(np.delete(np.arange(len(raw.time)), spikes))
        if self._model.angles:
            angles = list(self._model.angles)
            raw.x[:, angles] = np.unwrap(raw.x[:, angles], axis=0)
        start = 0
        for step, reason in self._cuts(raw):
            self.breaks[reason] += 1
            self._tail = raw.part(slice(start, step + 1))
            yield from self._close()
            start = step + 1
        self._tail = raw.part(slice(start, None))
        reach = noise.REACH + (self._reach if self.estimated or self._rough else 0)
        stop = len(self._tail.time) - reach
        if stop > max(self._sent, reach):
            yield from self._samples(self._tail, stop)
            self._tail, self._sent = self._tail.part(slice(stop - reach, None)), reach

    def _cuts(self, raw: _Raw) -> list[tuple[int, str]]:
        """Return the steps not to integrate over, with the reason for each."""
        if len(raw.time) < 2:
            return []
        steps = raw.time[1:] - raw.time[:-1]
        # The upper quartile, so that samples which come in bursts do not make gaps.
        self._step = float(np.sort(steps)[(3 * len(steps) - 1) // 4])
        extent = np.fmax(self.high, raw.x.max(axis=0)) - np.fmin(self.low, raw.x.min(axis=0))
        # A leap over the last step may yet prove to be a spike.
        jumps = noise.jumps(raw.time[:-1], raw.x[:-1], extent)
        cuts = dict.fromkeys(jumps.tolist(), "state jump")
        longest = self._settings.max_gap or _GAP_STEPS * self._step
        cuts.update(dict.fromkeys(np.flatnonzero(steps > longest).tolist(), "gap"))
        return sorted(cut for cut in cuts.items() if cut[0] >= self._sent - 1)

    def _close(self) -> Iterator[Samples]:
        if self._tail is not None and len(self._tail.time) > self._sent:
            yield from self._samples(self._tail, len(self._tail.time))
        self._tail, self._sent = None, 0

    def _samples(self, raw: _Raw, stop: int) -> Iterator[Samples]:
        """Yield the samples of an unbroken run from the first unsent one up to `stop`."""
        model, new = self._model, slice(self._sent, stop)
        x = self._with_velocities(raw.time, raw.x, self.estimated)
        if self.estimated and not np.isfinite(x).all():
            self.dropped["too few to give a velocity"] += stop - self._sent
            return
        actions = model.signals.actions(raw.t, raw.values, x)
        if model.angles and not self._sent:
            turns = model.near_goal(x[:1], actions.context[:1]) - x[:1]
            x = x + np.nan_to_num(turns)
            raw.x[:] += np.nan_to_num(turns)
        n, m = x.shape[1], actions.applied.shape[1]
        signals = np.concatenate([x, actions.applied, actions.intended], axis=1)
        draws = noise.noise_draws(raw.time, signals, self._rng)
        # The noise on a slope is the slope of the noise on its position.
        x_noise = self._with_velocities(raw.time, draws[:, :n], self.estimated)
        rough = self._rough if len(x) > 4 else ()
        smooth = [self._with_velocities(raw.time, part, rough)[new] for part in (x, x_noise)]
        x, applied, intended, context = (
            part[new] for part in (x, actions.applied, actions.intended, actions.context)
        )
        fresh = raw.fresh & self._held.fresh(actions.intended)
        optimal = self._count(applied, intended, context, (actions.optimal & fresh)[new])
        saturated = optimal & actions.saturated[new]
        if saturated.any():
            self.dropped["at an input limit"] += int(saturated.sum())
            self.used -= int(saturated.sum())
        self.low, self.high = np.fmin(self.low, x.min(axis=0)), np.fmax(self.high, x.max(axis=0))
        self._measure(x, draws[new, :n])
        yield Samples(
            *(raw.time[new], x, applied, intended, context, optimal & ~saturated),
            *(x_noise[new], draws[new, n:-m], draws[new, -m:], smooth[0], smooth[1]),
            window=self._pace.shortened(self._settings.window, _WINDOW_TURN),
            continues=self._sent > 0,
        )

    def _with_velocities(self, time: Array, x: Array, velocities: tuple[int, ...]) -> Array:
        """Return the states with some velocities taken from their positions."""
        if not velocities:
            return x
        x, positions = x.copy(), self._model.dynamics.positions
        # A velocity whose position is itself estimated goes second.
        for second in (False, True):
            states = [state for state in velocities if (positions[state] in velocities) == second]
            if states:
                sources = x[:, [positions[state] for state in states]]
                x[:, states] = velocity.differentiate(time, sources, self._reach)
        return x

    def _measure(self, x: Array, draws: Array) -> None:
        """Note the pace, the reach of a slope, and which velocities are noisier than theirs."""
        if np.isnan(self._step):
            return
        self._noise.update(draws)
        self._pace.update(x, self._step, self._noise.variance)
        variance, energy = self._noise.variance.tolist(), self._pace.step_energy.tolist()
        pairs, extent = self._model.dynamics.positions.items(), (self.high - self.low).tolist()
        roughness = [variance[p] / energy[p] if energy[p] > 0 else np.inf for _, p in pairs]
        span = self._pace.shortened(self._settings.velocity_window, _VELOCITY_TURN)
        self._reach = velocity.neighbours(span, self._step, max(roughness, default=0.0))
        gain = velocity.noise_gain(self._reach, self._step)
        self._rough = tuple(
            state
            for state, position in pairs
            if state not in self.estimated
            and variance[state] > max(gain * variance[position], (1e-3 * extent[state]) ** 2)
        )

    def _count(self, applied: Array, intended: Array, context: Array, optimal: Array) -> Array:
        """Count the samples that lack an input where it is used; return those for the cost."""
        known = np.isfinite(context).all(axis=1)
        optimal = optimal & (self._model.objective is not None)
        complete = known & np.isfinite(intended).all(axis=1)
        lacking = optimal & ~complete
        if self._model.dynamics.unknowns:
            lacking |= ~(known & np.isfinite(applied).all(axis=1))
        count = int(lacking.sum())
        if count:
            self.dropped["not finite"] += count
        self.used += len(optimal) - count
        return optimal & complete
