"""Find the values whose runs predict a log best, from many starts.

Short stretches keep a badly guessed or unstable model in hand, and long ones see slow errors. So
the starts are compared on short ones, and the best is then fitted on the longest that it bears.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array
from irl_ros.learning.prediction.descent import COARSE, Answer, Unknowns, best_of, descend
from irl_ros.learning.prediction.intake import STRETCH
from irl_ros.learning.prediction.shooting import Shooting
from irl_ros.learning.prediction.track import Track
from irl_ros.learning.regression import prior
from irl_ros.learning.regression.covariance import BLOCKS
from irl_ros.model.interface import Model

LONGER = (8.0, 3.0, 1.0)  # times the shortest stretch: past eight, a start is a small part of one
_UNSTABLE = 10.0  # times its start, by which a stretch may grow: beyond, it is no longer linear
_WORSE = 10.0  # times the miss: stretches that miss by more see a drift, and not the dynamics
_FEW = 1200  # steps on which the starts are compared
_STARTS = 6  # beside the guess and the last fit: two in three reach the best fit of a car's tyres
_SCATTER = 3.0  # the factor by which a guess may well be off
_ALIKE = 4.5  # of the loss, for independent residuals: three std
_APART = 0.2  # relative: answers that differ by less are one


class Found(NamedTuple):
    """The result of a search."""

    values: Array
    longer: float  # the stretches' length, as a multiple of the shortest
    other: Array | None  # values far from those, that fit as well


def widely(
    model: Model, track: Track, unknowns: Unknowns, starts: Sequence[Array], shortest: float
) -> Found:
    """Descend from some starts, from the first guess, and from points scattered about that."""
    rng, some = np.random.default_rng(len(track.dt)), excerpt(track, shortest)
    factors = _SCATTER ** rng.uniform(-1, 1, (_STARTS // 2, len(unknowns.guess)))
    scattered = [unknowns.guess * factor**sign for factor in factors for sign in (1, -1)]
    scattered += _in_step(model, some, unknowns, shortest / STRETCH)
    ends: list[Answer] = []
    for start in np.clip([*starts, unknowns.guess, *scattered], *unknowns.limits):
        if not (ends and budget.exhausted()):
            ends.append(
                descend(Shooting(model, some, some.stretches(shortest)), unknowns, start, COARSE)
            )
    first, *others = best_of(ends)
    longer = bearable(model, track, first.values, shortest)
    stretches = track.stretches(longer * shortest)
    shooting = Shooting(model, track, stretches)
    known = best_of([Answer.at(shooting, unknowns, v) for v in (*starts, first.values)])[0]
    best = descend(shooting, unknowns, known.values)
    margin = _ALIKE * prior.inflation(np.nan_to_num(best.residuals))
    near = first.loss(first.unit) * (1 + 10 * COARSE) + margin
    for end in others:
        if end.loss(first.unit) < near and all(
            apart(end.values, a.values).any() for a in (first, best)
        ):
            other = descend(Shooting(model, track, stretches), unknowns, end.values, COARSE)
            best, other = best_of([best, other])
            alike = other.loss(best.unit) < best.loss(best.unit) + margin
            return Found(best.values, longer, other.values if alike else None)
    return Found(best.values, longer, None)


def _in_step(model: Model, track: Track, unknowns: Unknowns, scale: float) -> list[Array]:
    """Return the guess with its inertias scaled to suit a τ of `scale` steps, if far from it."""
    n, guess = len(model.states), unknowns.guess
    slopes = model.dynamics.slopes(track.readings[:, :n], track.u, track.context, guess)[1]
    rates = np.abs(np.linalg.eigvals(np.nan_to_num(slopes[::BLOCKS, :, :n], posinf=0, neginf=0)))
    factor = float(np.median(rates.max(axis=1)) * np.median(track.dt)) * scale
    far = factor > 0 and unknowns.positive.any() and abs(np.log(factor)) > 2 * np.log(_SCATTER)
    return [np.where(unknowns.positive, factor * guess, guess)] if far else []


def bearable(model: Model, track: Track, values: Array, shortest: float) -> float:
    """Return the longest of `LONGER` over which the model stays in hand."""
    some, short = excerpt(track, LONGER[0] * shortest, 3), np.inf
    for longer in (1.0, *LONGER[:-1]):
        shooting = Shooting(model, some, some.stretches(longer * shortest))
        run = shooting.run(values)
        size = float(np.log(run.scale).mean())
        if longer == 1:
            short = size
        elif (
            np.isfinite(run.residuals).all()
            and shooting.growth(run) < _UNSTABLE
            and size < short + np.log(_WORSE)
        ):
            return longer
    return 1.0


def excerpt(track: Track, length: float, share: float = 1.0) -> Track:
    """Return whole stretches from all along a track, with about so many times `_FEW` steps."""
    starts = track.stretches(max(length, _FEW / BLOCKS))
    labels = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(track.dt)))
    return track.part(labels % max(round(len(labels) / _FEW / share), 1) == 0)


def apart(one: Array, other: Array) -> Array:
    """Return which values differ notably between two answers."""
    return np.asarray(np.abs(one - other) > _APART * np.maximum(np.abs(one), np.abs(other)))
