"""The prediction error of some values, over stretches that each have a start of their own.

No stretch is stepped through. Newton's method finds all its states at once, from their last values:
with the defects d = F(x) − x⁺, a change obeys δ⁺ = A·δ + d. The start's own change is chosen in the
same step, to fit the outputs best, and its effect is projected out of the slopes by the values
(multiple shooting, with variable projection).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array, rms
from irl_ros.learning.prediction.integrator import Step, advance, carried, times
from irl_ros.learning.prediction.track import Track
from irl_ros.learning.regression.precision import LOG_ROUNDING, NUDGE
from irl_ros.model import linear
from irl_ros.model.interface import Model

_MOST_ROUNDS = 8  # of Newton's method: it needs two or three, and more only far from the data
_SETTLED = 0.03  # of the miss: after so small a change of the states, the next is negligible
_STRIDE = 2.0  # times a state's spread: the most that one round moves it
_SIZABLE = 0.2  # of a state, or its spread: a larger move of a start is damped
_SHORTER = 4  # times, from one length to the next; and the fewest steps for each state of a start
_RELAXING = 8  # steps, each of 4 times the length, in which a hidden state finds its steady value
_WORK = 2000  # steps that count as one iteration


class Run(NamedTuple):
    """The solution for one set of values."""

    x: Array  # (K, n)
    residuals: Array  # (K, E): predicted less read. NaN where the model could not be run
    scale: Array  # (E,): their root mean square
    weights: Array  # (K, E), of their squares in the choice of the starts
    step: Step
    acting: Track  # with the inputs that acted
    middle: Array  # (K, n)
    by_state: Array  # (K, E, n): ∂outputs/∂x
    by_start: Array  # (K, n, n): ∂x/∂(the stretch's start)


class Shooting:
    """The values are θ, and then a delay for each column of `groups`, to add to the given ones."""

    def __init__(
        self,
        model: Model,
        track: Track,
        starts: Array,
        groups: Sequence[Array] = (),
        fixed: Array | None = None,
    ) -> None:
        """`fixed`: the (S, n) starts, if they are given and not to be fitted."""
        self._fixed = fixed
        self.model, self.track, self.starts = model, track, starts
        self._groups = np.reshape(groups, (-1, len(model.inputs)))
        self.labels = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(track.dt)))
        self.ends = np.append(starts[1:], len(track.dt)) - 1
        self._limits, columns = model.limits(model.states), model.sensors.columns
        self.read, self.signal = track.readings[:, columns], spread(track.readings[:, columns])
        # A start can take up all that so few steps tell.
        telling = (self.ends - starts >= len(model.states) * (fixed is None))[self.labels, None]
        self.seen = track.seen[:, columns] * telling
        self.noise = track.noise[:, columns] * self.seen
        self.settled = False  # whether Newton's method had, in the last run
        self._best: Run | None = None
        self._guess = self._spread = self._size = np.zeros(0)  # of the states

    def __call__(self, values: Array, typical: Array) -> tuple[Array, Array]:
        """Return the (K, E) residuals, and their slopes by the values, whose sizes are given."""
        run = self.run(values)
        return run.residuals, self.slopes(run, *self._effects(run, values, typical, self._split))

    def slopes(self, run: Run, rates: Array, direct: Array | float = 0.0) -> Array:
        """Return the residuals' (K, E, q) slopes, from those of the rates and of the outputs."""
        if not rates.size:
            return np.zeros((*run.residuals.shape, 0))
        pushes = self._earlier(_finite(run.step.gain @ rates))
        moves = carried(self._earlier(_finite(run.step.carry)), pushes)
        slopes = (run.by_state @ moves + direct) * self.seen[..., None]
        effect = run.by_state @ run.by_start * self.seen[..., None]
        return slopes + effect @ self._starts(effect, run.weights, slopes, run.x)

    def _effects(
        self, run: Run, values: Array, typical: Array, split: Callable[[Array], tuple[Track, Array]]
    ) -> tuple[Array, Array]:
        """Return the slopes of the rates and of the outputs by the values, at a run's states."""
        sensors, (track, theta) = self.model.sensors, split(values)
        read = sensors(run.x, track.u_read, track.context_read, theta)[0]
        rates, direct = np.zeros((*run.x.shape, len(values))), np.zeros((*read.shape, len(values)))
        for index, size in enumerate(NUDGE * np.maximum(np.abs(values), typical)):
            near, at = split(values + size * np.eye(len(values))[index])
            rate = self.model.dynamics.rates(run.middle, near.u, near.context, at)[0]
            other = sensors(run.x, near.u_read, near.context_read, at)[0]
            rates[..., index], direct[..., index] = (
                (rate - run.step.rate) / size,
                (other - read) / size,
            )
        return rates, _finite(direct)

    def _misses(self, scale: Array) -> Array:
        """Return by how much each reading is expected to be missed, as the starts are fitted."""
        return scale

    def _advance(self, x: Array, middle: Array, track: Track, theta: Array) -> tuple[Step, Track]:
        return advance(self.model, x, middle, track, theta), track

    def run(self, values: Array) -> Run:
        """Return the states and the residuals. It starts from the best run so far."""
        budget.spend(1 + len(self.read) // _WORK)
        (track, theta), best = self._split(values), self._best
        x, scale = (best.x, best.scale) if best else (self._begin(track, theta), self.signal)
        for _ in range(_MOST_ROUNDS):
            run, change = self._round(x, track, theta, scale)
            most = _STRIDE * np.maximum(self._spread, _SIZABLE * self._size)
            x, scale = (
                (x + _finite(change).clip(-most, most)).clip(*self._limits),
                scale if best else run.scale,
            )
            unsettled = ((times(run.by_state, change) * self.seen / run.scale) ** 2).sum(axis=1)
            self.settled = not _finite(unsettled).mean() > _SETTLED**2
            if self.settled:
                break
        # A stretch whose last change was as large as its miss has not been solved.
        solved = np.add.reduceat(unsettled - 1, self.starts) < 0
        run = run._replace(
            x=x, residuals=np.where(solved[self.labels, None], run.residuals, np.nan)
        )
        if best is None or self._loss(run) < self._loss(best):
            self._best = run
        return run

    def afresh(self) -> "Shooting":
        """Forget the runs so far, and return itself."""
        self._best = None
        return self

    def shorter(self) -> "Shooting | None":
        """Return the same steps in far shorter stretches, if those could still tell anything."""
        length = np.median(self.ends - self.starts + 1) / _SHORTER
        if length < _SHORTER * len(self.model.states):
            return None
        return Shooting(self.model, self.track, self.track.stretches(length), list(self._groups))

    def growth(self, run: Run) -> float:
        """Return by how much a typical stretch multiplies its start: a spectral radius."""
        kept = _finite(run.by_start[self.ends]).clip(-1 / LOG_ROUNDING, 1 / LOG_ROUNDING)
        return float(np.median(np.abs(np.linalg.eigvals(kept)).max(axis=1)))

    def _begin(self, track: Track, theta: Array) -> Array:
        """Return the states that Newton's method starts from, and note their sizes."""
        self._guess = self._first_states(track, theta)
        self._spread, self._size = spread(self._guess), rms(self._guess)
        if self._fixed is not None:
            self._guess[self.starts] = self._fixed
        return self._guess

    def _round(self, x: Array, track: Track, theta: Array, scale: Array) -> tuple[Run, Array]:
        """Take one step of Newton's method. Return the run as it would then be, and the change."""
        middle, first = x + self._moves(x) / 2, np.zeros((*x.shape, x.shape[1]))
        first[self.starts] = np.eye(x.shape[1])
        step, track = self._advance(x, middle, track, theta)
        read, by_state = self.model.sensors(x, track.u_read, track.context_read, theta)
        sound = np.isfinite(step.after.sum(axis=1) + read.sum(axis=1))[:, None]
        defects = self._earlier(_finite(step.after - np.roll(x, -1, axis=0)))
        both = carried(self._earlier(_finite(step.carry)), np.dstack([defects, first]))
        drift, by_start = both[..., 0], both[..., 1:]
        missed, effect = _finite(read - self.read) + times(by_state, drift), by_state @ by_start
        weights = self.seen * sound / self._misses(scale) ** 2
        shift = self._starts(effect, weights, missed[..., None], x, x - self._guess)[..., 0]
        missed = np.where(sound, (missed + times(effect, shift)) * self.seen, np.nan)
        scale = rms(_finite(missed)) + LOG_ROUNDING * self.signal
        run = Run(x, missed, scale, weights, step, track, middle, by_state, by_start)
        return run, drift + times(by_start, shift)

    def _loss(self, run: Run) -> float:
        missed = np.where(np.isfinite(run.residuals), run.residuals, 2 * self.signal)
        return float(np.log(rms(missed) + LOG_ROUNDING * self.signal).sum())

    def _split(self, values: Array) -> tuple[Track, Array]:
        count = len(values) - len(self._groups)
        return self.track.delayed(values[count:] @ self._groups), values[:count]

    def _earlier(self, steps: Array) -> Array:
        """Return for each step that of the one before, and zeros at the start of a stretch."""
        earlier = np.roll(steps, 1, axis=0)
        earlier[self.starts] = 0.0
        return earlier

    def _moves(self, x: Array) -> Array:
        moves = np.roll(x, -1, axis=0) - x
        moves[self.ends] = 0.0
        return moves

    def _starts(
        self, effect: Array, weights: Array, columns: Array, x: Array, off: Array | None = None
    ) -> Array:
        """Return for each step the (n, q) moves of its start that cancel (K, E, q) columns best.

        A weak prior holds each start, which is `off` its guess, where the outputs cannot tell it.
        """
        if self._fixed is not None:
            return np.zeros((*x.shape, columns.shape[2]))
        weighted, prior = (
            (effect * weights[..., None]).swapaxes(1, 2),
            1 / (self._spread**2 + self._size**2),
        )
        gram, pull = (np.add.reduceat(weighted @ part, self.starts) for part in (effect, columns))
        if off is not None:
            pull += (prior * off[self.starts])[..., None]
        damping = (off is not None) / (self._spread**2 + (_SIZABLE * self._size) ** 2)
        return -linear.solve(gram + np.diag(prior + damping), pull)[self.labels]

    def _first_states(self, track: Track, theta: Array) -> Array:
        """Return the states as read, with each hidden one let settle under them for a while."""
        model, hidden = self.model, list(self.model.sensors.hidden)
        x = track.readings[:, : len(model.states)].copy()
        if not hidden:
            return x.clip(*self._limits)
        low, high = self._limits[:, hidden]
        margin = np.where(np.isfinite(high - low), (high - low) / 2, 1.0)
        x[:, hidden] = np.clip(1.0, low + margin, high - margin)
        for length in 4.0 ** np.arange(1 - _RELAXING, 1) * np.median(self.ends - self.starts + 1):
            rate, slopes = model.dynamics.slopes(x, track.u, track.context, theta)
            h, own = length * track.dt[:, :, None], _finite(slopes[:, hidden][:, :, hidden])
            move = linear.solve(np.eye(len(hidden)) - h * own, h * rate[:, hidden, None])[..., 0]
            # Part of the way to a bound, as a square root has no slope there.
            now = x[:, hidden]
            x[:, hidden] = (now + _finite(move)).clip((low + now) / 2, (high + now) / 2)
        return x.clip(*self._limits)


def spread(table: Array) -> Array:
    """Return each column's standard deviation; or its size if it is constant; or else 1."""
    size, spread = rms(table), table.std(axis=0)
    return np.where(spread > LOG_ROUNDING * size, spread, np.where(size > 0, size, 1.0))


def _finite(values: Array) -> Array:
    return values if np.isfinite(values.sum()) else np.nan_to_num(values, posinf=0.0, neginf=0.0)
