"""Whether the goal has jumped between two legs.

With J = ∂residual/∂aims, a leg's aims have the covariance (N·mean(JᵀJ)/s²)⁻¹. Here N counts its
independent items, and s is its own miss, or a larger usual one. If two legs differ by z std,

    evidence = N·(ν + 1)·log(1 + z²/(νN))

by Student's t: a real agent's misses have heavy tails, so one wild moment proves little, and a
rough agent must keep to a new goal for a while. On exact data a few items are enough.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.course import Legs, Usual
from irl_ros.learning.regression import prior
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.regression.robust import MAD, OUTLIER
from irl_ros.model import linear

CLEAR = 36.0  # of evidence: six std, as every item is tried
FEWEST = 3  # items of a leg: fewer could be outliers
_NU = 4.0  # of Student's t: the usual choice for errors with heavy tails
_PLAIN = 10.0  # times a leg's miss: a jump that explains so much shows, though the weights be off
_BRIEF = 1 / 3  # τ: the motion hardly turns within it, so any steady push looks like a goal
_DETOUR = (1.5, 0.1)  # τ, and a part of the jump: so soon and so nearly back, it was a surprise
_MOST_PEAKS = 24  # that are tried together, which bounds the work
_VAGUE = 10.0  # times an aim's size: its std before any data


class Support(NamedTuple):
    """What a leg's items tell of its aims."""

    effect: Array  # (G, G): mean(JᵀJ)/s²
    independent: float  # N
    enough: bool  # there are `FEWEST` of them
    usual: bool  # the policy explains them about as well as all others

    def covariance(self, size: Array) -> Array:
        """Return that of the aims, whose sizes are given."""
        units = np.outer(size, size)
        return (
            np.linalg.inv(self.independent * self.effect * units + np.eye(len(size)) / _VAGUE**2)
            * units
        )


def usual(missed: Array, least: Usual, robust: bool) -> Usual:
    """Return the size and the memory of (K, E) misses. If `robust`, outliers are clipped."""
    if robust:
        most = OUTLIER * MAD * np.median(np.abs(missed), axis=0)
        missed = missed.clip(-most, most)
    inflation = prior.inflation(missed[:, missed.any(axis=0)]) if missed.any() else 1.0
    return Usual(np.maximum(rms(missed), least.unit), max(inflation, least.inflation))


def earned(legs: Legs, leg: int, support: Mapping[int, Support], least: Array) -> float:
    """Return a score of the jump into a leg, which is earned from 1 on.

    Beside the evidence, it must move some aim by its `least`, and the items by their miss. A leg
    that the policy explains badly may be another hand's, unless the jump is plain even so.
    """
    step, own = legs.aims[leg] - legs.aims[leg - 1], support[leg]
    square = step @ np.linalg.pinv(legs.covariance[leg] + legs.covariance[leg - 1]) @ step
    count = min(own.independent, support.get(leg - 1, own).independent)
    evidence = count * (_NU + 1) * np.log1p(square / (_NU * count))
    effect = step @ own.effect @ step
    score = min(evidence / CLEAR, (np.abs(step) / least).max(), effect)
    return float(score) * own.enough * (own.usual or effect > _PLAIN**2)


def brief(legs: Legs, size: Array, scale: float) -> Array:
    """Return which legs cannot be told from a slip: they ended at once, or soon came back."""
    lasted, aims = np.diff(legs.start, append=np.inf) / scale, legs.aims / size
    before, after = np.roll(aims, 1, axis=0), np.roll(aims, -1, axis=0)
    back = rms((after - before).T) < _DETOUR[1] * rms((aims - before).T)
    return np.asarray(lasted < np.where(back, _DETOUR[0], _BRIEF))


def peaks(steps: Array, time: Array, apart: float) -> list[int]:
    """Return where (K,) steps stand out, with none within `apart` seconds of a larger one."""
    steps, least, found = steps.copy(), SIGNIFICANT * np.median(steps), list[int]()
    steps[:FEWEST] = steps[-FEWEST:] = 0.0
    while steps.max() > least and len(found) < _MOST_PEAKS:
        found.append(int(steps.argmax()))
        steps[np.abs(time - time[found[-1]]) < apart] = 0.0
    return found


def gain(sums: Array) -> Array:
    """Return the loss that a free step would gain, bᵀA⁻¹b, for each [A b] of normal equations."""
    gram, pull = sums[..., :-1], sums[..., -1:]
    solved = linear.solve(gram + np.eye(gram.shape[1]) / _VAGUE**2, pull)
    return np.nan_to_num((pull * solved).sum(axis=(1, 2)))


def shift(places: Array) -> int:
    """Return where the mean of (K, G) places steps by far more than they scatter; else 0."""
    count, before = len(places), np.arange(1, len(places))
    sums = (places - places.mean(axis=0)).cumsum(axis=0)[:-1]
    between = (sums**2).sum(axis=1) * count / (before * (count - before))
    if count < 2 * FEWEST:
        return 0
    best = int(between.argmax())
    within = places.var(axis=0).sum() - between[best] / count
    step = between[best] * count / (before[best] * (count - before[best]))
    return (best + 1) * bool(step > SIGNIFICANT**2 * within)
