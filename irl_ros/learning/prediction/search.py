"""Find the values whose runs predict a log best: from one start, or from many.

Short stretches keep a badly guessed or unstable model in hand, and long ones see slow errors. So a
descent begins on short ones, and lengthens them while the model stays stable.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array, rms
from irl_ros.learning.prediction.shooting import EXACT, Shooting
from irl_ros.learning.prediction.track import Track
from irl_ros.learning.regression import gauss_newton, prior
from irl_ros.learning.regression.robust import OUTLIER
from irl_ros.model.interface import Model

_LONGER = 4.0  # from one length of the stretches to the next
_FORGOTTEN = (
    0.1  # of a start: a model that keeps less of it over a stretch can be run for any length
)
_UNSTABLE = (
    2.0  # times its start: a stretch that grows more would grow out of hand if it were longer
)
_WORSE = 10.0  # times the miss: stretches that miss by more see a drift, and no longer the dynamics
_ENDLESS = 8.0  # times the length at which runs were whole: so they stay until the next search
_REWEIGHINGS = 4  # of the outputs in one descent, each after the miss has fallen
_SAME_UNIT = 1.5  # the ratio by which it must have
_WILD = 0.02  # of the residuals: the worst so many are clipped, so that they set no unit
_MOST_OTHERS = 2  # answers that are followed up: one that holds is enough to warn of
_FEW = 1500  # steps on which the starts are compared
_STARTS = 6  # beside the guess and the last fit: two in three reach the best fit of a car's tyres
_SCATTER = 3.0  # the factor by which a guess may well be off
COARSE = 1e-3  # of the loss: a descent that gains less has found its valley
FINE = COARSE / 100  # and one that gains less than this has found its bottom
_PARTS = 16  # of the range of a delay, in its first step
_ALIKE = 4.5  # of the loss, for independent residuals: three std
_APART = 0.2  # relative: answers that differ by less are one


class Unknowns(NamedTuple):
    """What is known of p values before any data."""

    guess: Array
    typical: Array  # their sizes
    positive: Array  # bool
    limits: Array  # (2, p)

    @classmethod
    def of(cls, model: Model, guess: Array | None = None) -> "Unknowns":
        """Return those of θ. One without a guess is 1, and an inertia keeps its sign."""
        names, rng = model.dynamics.unknowns, np.random.default_rng(0)
        limits = model.limits(names)
        stated = np.array([model.guesses.get(name, 1.0) for name in names])
        guess = (stated if guess is None else guess).clip(*limits)
        parts = model.states, model.inputs, model.signals.context
        x, u, context = (rng.uniform(0.1, 1.0, (8, len(part))) for part in parts)
        moving, still = (model.about(guess).rows(x, rates, u, context) for rates in (x, 0 * x))
        inertial = (np.abs(moving - still)[..., :-1] > 0).any(axis=(0, 1))
        return cls(guess, np.where(guess != 0, np.abs(guess), 1.0), inertial & (guess > 0), limits)

    def with_delays(self, limits: Array) -> "Unknowns":
        """Return them with delays added, each within its (2, q) limits."""
        none = np.zeros(limits.shape[1])
        return Unknowns(
            np.append(self.guess, none),
            np.append(self.typical, np.ptp(limits, axis=0) / _PARTS),
            np.append(self.positive, none > 0),
            np.hstack([self.limits, limits]),
        )


class Answer(NamedTuple):
    """Values, and their (K, E) residuals on some stretches."""

    values: Array
    residuals: Array
    slopes: Array
    unit: Array  # (E,): what each output's miss is measured against

    def loss(self, unit: Array) -> float:
        """Return the negative log-likelihood, if the misses were independent and of these sizes."""
        square = np.nan_to_num(self.residuals / unit, nan=np.inf) ** 2
        return float(np.minimum(square, OUTLIER**2).sum() / 2)

    def rows(self) -> Array:
        """Return the (K, E, p + 1) rows in a step from these values."""
        return np.nan_to_num(np.dstack([self.slopes, self.residuals]))

    def size(self) -> float:
        """Return the logarithm of the geometric mean of the units."""
        return float(np.log(self.unit).mean())


def descend(shooting: Shooting, unknowns: Unknowns, start: Array, gain: float = 0.0) -> Answer:
    """Go downhill from a start, until a step gains less than chance, or than `gain` of the loss."""
    latest = {}

    def evaluated(values: Array) -> tuple[Array, Array]:
        latest[values.tobytes()] = found = shooting(values, unknowns.typical)
        return found

    def answer(values: Array) -> Answer:
        residuals, slopes = latest.get(values.tobytes()) or evaluated(values)
        return Answer(values, residuals, slopes, _units(shooting, residuals))

    def pooled(unit: Array, residuals: Array, slopes: Array) -> tuple[Array, Array]:
        return (residuals / unit).reshape(-1, 1), (slopes / unit[:, None]).reshape(
            residuals.size, 1, -1
        )

    best, signal = answer(start), np.array([OUTLIER])
    for _ in range(_REWEIGHINGS):
        unit, last = best.unit, best
        first = gauss_newton.evaluate(best.values, *pooled(unit, *best[1:3]), signal, floor=1.0)
        least = max(gauss_newton.GAIN, gain * shooting.seen.sum() / 2) / OUTLIER**2
        function = partial(lambda unit, values: pooled(unit, *evaluated(values)), unit)
        end = gauss_newton.minimise(function, first, signal, *unknowns[1:3], least, unknowns.limits)
        best = answer(end.values)
        latest.clear()
        if last.size() - best.size() < np.log(_SAME_UNIT):
            break
    return best


def _units(shooting: Shooting, residuals: Array) -> Array:
    """Return each output's noise, with the largest relative misfit of any output added.

    A misfit is no noise, and weighing by it would only trade one output's miss for another's.
    """
    signal = shooting.signal
    square = np.where(np.isfinite(residuals), residuals, signal) ** 2
    square = np.minimum(square, np.quantile(square, 1 - _WILD, axis=0)).mean(axis=0)
    noise = np.minimum(rms(shooting.noise) ** 2, square)
    return np.sqrt(noise + max(((square - noise) / signal**2).max(), EXACT**2) * signal**2)


def lengthened(
    model: Model, track: Track, unknowns: Unknowns, start: Array, length: float
) -> tuple[Answer, float]:
    """Descend on ever longer stretches. Return the fit, and their length."""
    shooting = Shooting(model, track, track.stretches(length))
    best = descend(shooting, unknowns, start, COARSE)
    while len(shooting.starts) > len(track.breaks()) and not budget.exhausted():
        if not (memory := shooting.memory(shooting.run(best.values))) < _UNSTABLE:
            break
        longer = len(track.dt) if memory < _FORGOTTEN else _LONGER * length
        shooting = Shooting(model, track, track.stretches(longer))
        found = descend(shooting, unknowns, best.values, COARSE / 10)
        if found.size() - best.size() > np.log(_WORSE):
            break
        best, length = found, longer
    return best, length if len(track.stretches(length)) > len(track.breaks()) else _ENDLESS * length


def widely(
    model: Model, track: Track, unknowns: Unknowns, starts: Sequence[Array], shortest: float
) -> tuple[Array, float, list[Array]]:
    """Return the best values from many starts, the stretches' length, and others that fit alike."""
    rng, some = np.random.default_rng(len(track.dt)), excerpt(track, shortest)
    factors = _SCATTER ** rng.uniform(-1, 1, (_STARTS // 2, len(unknowns.guess)))
    scattered = [unknowns.guess * f**sign for f in factors for sign in (1, -1)]
    # A guess has the right sign, as a rule, and a step through zero seldom comes back.
    signed = unknowns._replace(positive=unknowns.guess > 0)
    ends: list[Answer] = []
    for start in np.clip([*starts, unknowns.guess, *scattered], *unknowns.limits):
        if ends and budget.exhausted():
            break
        shooting = Shooting(model, some, some.stretches(shortest))
        within = signed if (start[signed.positive] > 0).all() else unknowns
        near = descend(shooting, within, start, 10 * COARSE).values
        ends.append(descend(shooting, unknowns, near, COARSE))
    unit = min(ends, key=Answer.size).unit
    ends.sort(key=lambda end: end.loss(unit))
    best, length = lengthened(model, track, unknowns, ends[0].values, shortest)
    return best.values, length, _alike(model, track, unknowns, best, length, ends)


def excerpt(track: Track, length: float, share: float = 1.0) -> Track:
    """Return whole stretches from all along a track, with about so many times `_FEW` steps."""
    starts = track.stretches(max(length, _FEW / 12))
    labels = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(track.dt)))
    return track.part(labels % max(round(len(labels) / _FEW / share), 1) == 0)


def _alike(
    model: Model,
    track: Track,
    unknowns: Unknowns,
    best: Answer,
    length: float,
    ends: Sequence[Answer],
) -> list[Array]:
    """Return the other ends that lie apart from the best, and fit all the data as well."""
    margin = _ALIKE * prior.inflation(np.nan_to_num(best.residuals))
    first, others = ends[0], list[Array]()
    near = first.loss(first.unit) * (1 + 10 * COARSE) + margin
    tried = [first.values, best.values]
    for end in filter(lambda end: end.loss(first.unit) < near, ends):
        if all(apart(end.values, v).any() for v in tried) and len(tried) < 2 + _MOST_OTHERS:
            tried.append(end.values)
            shooting = Shooting(model, track, track.stretches(length))
            other = descend(shooting, unknowns, end.values, COARSE)
            if other.loss(best.unit) < best.loss(best.unit) + margin:
                others.append(other.values)
    return [values for values in others if apart(values, best.values).any()]


def apart(one: Array, other: Array) -> Array:
    """Return which values differ notably between two answers."""
    return np.asarray(np.abs(one - other) > _APART * np.maximum(np.abs(one), np.abs(other)))
