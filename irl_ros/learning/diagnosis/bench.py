"""The equations of motion with some amendments, fitted to the latest motion.

Amendments compete by their description length, for n independent rows in each equation:

    score = n/2 · Σ log s² + price · (unknowns that were added)
"""

import dataclasses
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.dynamics.delay import means_between
from irl_ros.learning.regression import student
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.selection.motion import OVERLAP, Motion

PRICE = 10.0  # a likelihood ratio of 20 000, as hundreds of amendments are tried in a run
_ROUNDING = 1e-11  # relative, of a difference of rows
_MOST_STEPS = 6  # of Gauss-Newton, which needs three from a point of a grid
_GAIN = 0.1  # of the score: a step that gains less is under half a std


@dataclasses.dataclass(frozen=True, eq=False)
class Bench:
    """Each input is turned by its sign, delayed, and loses its dead band, in that order."""

    motion: Motion
    signs: Array  # (m,)
    delays: Array  # (m,) s
    bands: Array  # (m,)
    gravity: Array  # (3,), of an arm
    compensated: bool
    # (W,) columns by the kind of term and its equation, each with an unknown of its own
    terms: Mapping[tuple[str, int], Array] = dataclasses.field(default_factory=dict)
    units: Mapping[int, str] = dataclasses.field(default_factory=dict)  # of the motion's positions
    spent: Mapping[str, float] = dataclasses.field(default_factory=dict)  # unknowns, by hypothesis

    @classmethod
    def plain(cls, motion: Motion) -> "Bench":
        """Return the bench with no amendment."""
        arm, zeros = motion.model.arm, np.zeros(len(motion.model.inputs))
        delays = motion.evidence.belief.delays
        gravity, compensated = (arm.gravity, arm.compensated) if arm else (np.zeros(3), False)
        return cls(
            motion, zeros + 1, zeros if delays is None else delays, zeros, gravity, compensated
        )

    def amended(self, hypothesis: str, unknowns: float, **changes: object) -> "Bench":
        """Return the bench with changes, by which a hypothesis has now added so many unknowns."""
        spent = {name: n for name, n in {**self.spent, hypothesis: unknowns}.items() if n}
        return dataclasses.replace(self, spent=spent, **changes)  # type: ignore[arg-type]

    @cached_property
    def inputs(self) -> Array:
        """The (K, m) inputs that acted."""
        motion = self.motion
        u = motion.steps.u * self.signs
        for index in np.flatnonzero(self.delays):
            start, end = (e - self.delays[index] for e in (motion.edges[:-1], motion.edges[1:]))
            inside = (start >= 0) & (end <= motion.edges[-1])
            u[inside, index] = means_between(motion.edges, u[:, index], start, end)[inside]
        return u - u.clip(-self.bands, self.bands)

    @cached_property
    def rows(self) -> Array:
        """The (W, E, C + terms) rows: θ's columns, then those of the terms, then the known one."""
        motion, arm = self.motion, self.motion.model.arm
        altered = (self.signs < 0).any() or self.delays.any() or self.bands.any()
        rows = motion.rows_with(self.inputs) if altered else motion.rows
        if arm and (self.compensated != arm.compensated or (self.gravity != arm.gravity).any()):
            now, before = (np.tensordot(g, motion.weight, 1) for g in (self.gravity, arm.gravity))
            rows = rows + (now - before)[..., :-1]
            rows[..., -1] += arm.compensated * before[..., -1] - self.compensated * now[..., -1]
        added = np.zeros((*rows.shape[:2], len(self.terms)))
        for place, ((_, equation), column) in enumerate(self.terms.items()):
            added[:, equation, place] = column
        rows = np.concatenate([rows[..., :-1], added, rows[..., -1:]], axis=2)
        for unknown, value in motion.held.items():
            rows[..., -1] += value * rows[..., unknown]
            rows[..., unknown] = 0.0
        return rows

    @cached_property
    def guess(self) -> Array:
        """Where the unknowns stay if the rows are mute."""
        guess = self.motion.guess.copy()
        for column, value in self.motion.held.items():
            guess[column] = value
        return np.append(guess, np.zeros(len(self.terms)))

    @cached_property
    def fit(self) -> student.Fitted:
        """The robust fit."""
        return student.fit(self.rows, self.guess, self.motion.setup)

    @cached_property
    def covariance(self) -> Array:
        """That of the fit's values."""
        return student.covariance(self.rows, self.fit, OVERLAP)

    @cached_property
    def relative(self) -> Array:
        """Each equation's spread, over what is left of its magnitude.

        A term or a dead band may cancel what is to be explained, and then anything fits.
        """
        motion, count = self.motion, len(self.motion.evidence.theta)
        left = motion.leading + self.rows[..., count:-1] @ self.fit.values[count:]
        if self.bands.any():
            lost = motion.rows_with(self.inputs * self.signs) - motion.rows
            left = left + lost[..., -1] + sum(lost[..., c] * v for c, v in motion.held.items())
        shrunk = divide(rms(left), rms(motion.leading), 1.0).clip(_ROUNDING, 1.0)
        return self.fit.spread / (motion.magnitude * shrunk)

    @property
    def independent(self) -> Array:
        """How many rows of each equation count, if what is left follows the motion."""
        scores = self.fit.residual * np.sqrt(self.fit.weights)
        rho = divide((scores[1:] * scores[:-1]).sum(axis=0), (scores**2).sum(axis=0))
        overlap = ((1 + rho**2) / (1 - rho**2)).clip(min=OVERLAP)
        return np.asarray(self.motion.independent * OVERLAP / overlap)

    @property
    def score(self) -> float:
        """The description length."""
        fitting = float(self.motion.independent @ np.log(self.relative))
        return fitting + PRICE * sum(self.spent.values())

    def roughly(self, like: "Bench") -> Array:
        """Return `relative` at a fifth of the cost, from the weights of a bench that is alike."""
        fit = student.fit(self.rows, self.guess, self.motion.setup, like.fit.weights, 1)
        return fit.spread / self.motion.magnitude

    def negative_inertias(self) -> Array:
        """Return which equations have an inertia, or an arm's gain, that is surely negative."""
        model, count = self.motion.model, len(self.motion.model.dynamics.unknowns)
        point, covariance = np.append(self.fit.values[:count], 1.0), self.covariance[:count, :count]

        def negative(rows: Array) -> Array:
            variance = ((rows[:, :-1] @ covariance) * rows[:, :-1]).sum(axis=1)
            return np.asarray(rows @ point < -SIGNIFICANT * np.sqrt(variance.clip(min=0.0)))

        inertia = self.motion.inertia
        if model.arm:
            free = not model.arm.unknowns("links")  # Links are learned within what is possible.
            return negative(inertia) & free | negative(model.arm.coefficients["gain"])
        # Either side of an equation may hold the inertia, whose unknowns are meant to be positive.
        return negative(inertia * np.sign(inertia @ np.abs(point))[:, None])


class Refined(NamedTuple):
    """The best of a family of benches with q parameters."""

    bench: Bench
    parameters: Array  # (q,)
    covariance: Array  # (q, q)
    follow: Array  # (p, q): ∂values/∂parameters


def refined(make: Callable[[Array], Bench], start: Array, nudge: float) -> Refined:
    """Fit the parameters by Gauss-Newton, together with the unknowns."""
    bench, at, count = make(start), start, len(start)
    motion = bench.motion
    for _ in range(_MOST_STEPS):
        point = np.append(bench.fit.values, 1.0)
        moves = [(make(at + d).rows - bench.rows) @ point for d in nudge * np.eye(count)]
        slopes = np.stack(moves, axis=2) / nudge
        # A slope that is lost in rounding must not pass for a small one.
        slopes *= (rms(slopes) * nudge > _ROUNDING * bench.motion.magnitude[:, None]).any(axis=0)
        rows = np.concatenate([bench.rows[..., :-1], slopes, bench.rows[..., -1:]], axis=2)
        joint = student.fit(
            rows, np.append(bench.guess, 0 * at), motion.setup, bench.fit.weights, 1
        )
        pulls = np.einsum("kep,ke,keq->pq", bench.rows[..., :-1], bench.fit.weights, slopes)
        follow, before = -bench.fit.inverse @ pulls, bench.score
        for step in (joint.values[-count:], joint.values[-count:] / 4):
            if (tried := make(at + step)).score < before:
                bench, at = tried, at + step
                break
        if before - bench.score < _GAIN:
            break
    return Refined(bench, at, student.covariance(rows, joint, OVERLAP)[-count:, -count:], follow)
