"""A rival to the dynamics as they are written: the same equations with some amendments."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache, cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.dynamics.delay import means_between
from irl_ros.learning.evidence import Cause
from irl_ros.learning.preprocessing.averages import OVERLAP
from irl_ros.learning.regression import gauss_newton, score, student
from irl_ros.learning.regression.least_squares import std_along
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.motion import Motion

_NUDGE = 1e-3  # of a parameter's typical size, for a forward difference
# What a cause may leave that blames a signal or the time. Bending those takes up to half of any
# real mechanism's misfit, while a true fault of theirs is undone exactly.
LITTLE = score.MOST**2
_WORK = 2_000_000  # rows times their width squared: a fit of so much counts as one more
_SETTLED = 0.01  # of a miss: a step that gains less changes no ranking
MIMICKED = 5e-3  # of a column: if the others leave less of it, the model has that term already
_ROUNDING = 1e-11  # relative, of a difference of rows


class Amendment:
    """What one cause would change. A cause overrides the parts that it needs."""

    unknowns = 1.0  # the numbers that it adds: of two rivals that fit alike, the simpler is first
    motion: Motion | None = None  # another reading of the states
    leaves = score.MOST  # the most of the misfit, beyond noise, that it may leave
    may_cancel = True  # whether its columns could mimic a feedback law, or the known term itself

    @property
    def key(self) -> object:
        """A rival holds one amendment for each key: as a rule, one of each kind."""
        return type(self)

    @property
    def rereads(self) -> bool:
        """Whether it has a `reread` of its own."""
        return type(self).reread is not Amendment.reread

    @classmethod
    def tries(cls, rival: "Rival") -> Iterator["Rival"]:
        """Yield the rivals with this amendment that are worth comparing."""
        raise NotImplementedError

    def causes(self, rival: "Rival", cure: Cure) -> Iterator[Cause]:
        """Describe the amendment in the rival that won, and work out its cure."""
        raise NotImplementedError

    def reread(self, motion: Motion) -> Motion:
        """Return the motion as it truly was, from how it would be read without it."""
        return motion

    def inputs(self, motion: Motion, u: Array) -> Array:
        """Return the (K, m) inputs that acted, from those that would have without it."""
        return u

    def rows(self, rival: "Rival", rows: Array) -> Array:
        """Return the (W, E, C) rows, from those without it. New columns go before the last."""
        return rows

    def physical(self, rival: "Rival") -> bool:
        """Tell whether a real mechanism could have the values that it was fitted with."""
        return True


Kind = TypeVar("Kind", bound=Amendment)


class Rival:
    """Its amendments act in their order."""

    def __init__(
        self, logged: Motion, amendments: Mapping[object, Amendment] | None = None
    ) -> None:
        self.logged, self.amendments = logged, dict(amendments or {})
        self.model = logged.model
        self._weights: Array | None = None  # of a rival like it, to start from
        self._columns: dict[object, slice] = {}
        self._tried: dict[type, list[Rival]] = {}

    @cached_property
    def motion(self) -> Motion:
        """The motion, as its amendments read it."""
        motion = next((a.motion for a in self.amendments.values() if a.motion), self.logged)
        for amendment in self.amendments.values():
            motion = amendment.reread(motion)
        return motion

    def amended(self, amendment: Amendment) -> "Rival":
        """Return the rival with an amendment, in the place of any with its key."""
        rival = Rival(self.logged, {**self.amendments, amendment.key: amendment})
        if amendment.motion is self.amendments.get(amendment.key, Amendment).motion:
            rival._weights = self.fit.weights
            if not amendment.rereads:
                rival.motion = self.motion
        return rival

    def without(self, key: object) -> "Rival":
        """Return the rival without an amendment."""
        return Rival(self.logged, {k: a for k, a in self.amendments.items() if k != key})

    def get(self, kind: type[Kind]) -> Kind | None:
        """Return its amendment of a kind."""
        found = self.amendments.get(kind)
        return found if isinstance(found, kind) else None

    @property
    def unknowns(self) -> float:
        """How many numbers its amendments add."""
        return sum(amendment.unknowns for amendment in self.amendments.values())

    @cached_property
    def _driven(self) -> Array:
        """The rows under the inputs that acted."""
        motion = self.motion
        u = delayed(motion, motion.steps.u, motion.excerpt.belief.delays)
        for amendment in self.amendments.values():
            u = amendment.inputs(motion, u)
        return motion.rows if u is motion.steps.u else motion.rows_with(u)

    @cached_property
    def rows(self) -> Array:
        """The (W, E, C) rows: θ's columns, then any of the amendments, then the known one."""
        rows = self._driven.copy()
        for kind, amendment in self.amendments.items():
            before, rows = rows.shape[2], amendment.rows(self, rows)
            self._columns[kind] = slice(before - 1, rows.shape[2] - 1)
        rows[..., -1] = self.motion.known(rows)
        rows[..., list(self.motion.held)] = 0.0
        return rows

    def columns(self, kind: object) -> slice:
        """Return where the unknowns that an amendment adds are, among the rows' columns."""
        _ = self.rows  # Making them notes the places.
        return self._columns[kind]

    def clear(self, kind: type) -> Array:
        """Return which of those are significant, and not mimicked by the other unknowns."""
        own, fit = self.columns(kind), self.fit
        sizes = np.einsum("kep,ke->p", self.rows[..., own] ** 2, fit.weights)
        std = np.sqrt(self.covariance.diagonal()[own])
        distinct = sizes * fit.inverse.diagonal()[own] < MIMICKED**-2
        return np.asarray(distinct & (np.abs(fit.values[own]) > SIGNIFICANT * std))

    @cached_property
    def _leading(self) -> Array:
        """The (W, E) term that each equation explains: its input's, or else the known one."""
        motion = self.motion
        return np.where(motion.driven, motion.known(self._driven - motion.idle), self.rows[..., -1])

    @cached_property
    def size(self) -> Array:
        """The size of that term."""
        return self.motion.size_of(self._leading)

    @cached_property
    def unit(self) -> Array:
        """What its misses are measured against. If added terms cancel that term, anything fits."""
        own = (self.columns(k) for k, each in self.amendments.items() if each.may_cancel)
        left = sum((self.rows[..., c] @ self.fit.values[c] for c in own), self._leading)
        return np.minimum(self.size, self.motion.size_of(left))

    @cached_property
    def guess(self) -> Array:
        """Where the unknowns stay if the rows are mute."""
        guess = np.pad(self.motion.guess, (0, self.rows.shape[2] - 1 - len(self.motion.guess)))
        guess[list(self.motion.held)] = list(self.motion.held.values())
        return guess

    @cached_property
    def fit(self) -> student.Fitted:
        """The robust fit."""
        budget.spend(1 + self.rows.size * self.rows.shape[2] // _WORK)
        return student.fit(self.rows, self.guess, self.motion.setup, self._weights)

    @property
    def point(self) -> Array:
        """[θ 1] as fitted, without the unknowns of the amendments."""
        return np.append(self.fit.values[: len(self.motion.guess)], 1.0)

    @cached_property
    def covariance(self) -> Array:
        """That of the fit's values."""
        return student.covariance(self.rows, self.fit, OVERLAP)

    @cached_property
    def score(self) -> score.Score:
        """How well it predicts blocks that it was not fitted to."""
        return score.of_fit(self.rows, self.fit, self.unit, self.motion.setup)

    @cached_property
    def noise(self) -> Array:
        """Each equation's (W, E) miss from the noise that was drawn for the samples."""
        motion, s = self.motion, self.motion.steps
        x, xdot, u = s.x + s.x_noise, s.xdot + s.xdot_noise, s.u + s.u_noise
        noisy = self.model.dynamics.rows(x, xdot, u, s.context)
        return np.nan_to_num((motion.averaged(noisy) - motion.rows) @ self.point)

    def drive(self, point: Array) -> Array:
        """Return the size of the inputs' term in each equation, for some [θ 1]."""
        return rms((self._driven - self.motion.idle) @ point)

    def tried(self, kind: type[Amendment]) -> list["Rival"]:
        """Return the rivals with one more amendment, of a kind."""
        if kind not in self._tried:
            self._tried[kind] = [] if budget.exhausted() else list(kind.tries(self))
        return self._tried[kind]

    def quick_miss(self) -> Array:
        """Return each equation's relative miss at a fifth of the cost, in one round."""
        fit = student.fit(self.rows, self.guess, self.motion.setup, self._weights, 1)
        return fit.spread / self.size

    @cached_property
    def negative_inertias(self) -> Array:
        """Which equations have an inertia, or an arm's gain, that is surely negative."""
        arm, count, inertia = self.model.arm, len(self.motion.guess), self.motion.inertia
        covariance = self.covariance[:count, :count]

        def negative(rows: Array) -> Array:
            return rows @ self.point < -SIGNIFICANT * std_along(rows[:, :-1], covariance)

        if arm:
            free = not arm.unknowns("links")  # Links are learned within what is possible.
            return negative(inertia) & free | negative(arm.coefficients["gain"])
        return negative(inertia * self.sides[:, None])

    @property
    def sides(self) -> Array:
        """1 where an equation has its inertia on the left, and −1 where on the right."""
        return np.sign(self.motion.inertia @ np.abs(self.point))

    @property
    def physical(self) -> bool:
        """Whether a real mechanism could have its values."""
        amended = all(amendment.physical(self) for amendment in self.amendments.values())
        return amended and not self.negative_inertias.any()


def with_columns(rows: Array, added: Array) -> Array:
    """Return (W, E, C) rows with the columns of more unknowns, before the known one."""
    return np.concatenate([rows[..., :-1], added, rows[..., -1:]], axis=2)


def delayed(motion: Motion, u: Array, delays: Array | None) -> Array:
    """Return (K, m) signals as they are so many seconds later: (m,), or (K, m) for each step."""
    if delays is None or not delays.any():
        return u
    u, edges = u.copy(), motion.edges
    for index in np.flatnonzero(np.atleast_2d(delays).any(axis=0)):
        start, end = edges[:-1] - delays[..., index], edges[1:] - delays[..., index]
        inside = (start >= 0) & (end <= edges[-1])
        u[inside, index] = means_between(edges, u[:, index], start, end)[inside]
    return u


class Refined(NamedTuple):
    """The best of a family of rivals with q parameters."""

    rival: Rival
    parameters: Array  # (q,)
    covariance: Array  # (q, q)
    follow: Array  # (p, q): ∂values/∂parameters
    step: Array  # (q,): the next, which is too small to change a ranking but not a cure


def refined(
    make: Callable[[Array], Rival], start: Array, typical: float, nudge: float = _NUDGE
) -> Refined:
    """Fit the parameters by Gauss-Newton, and the unknowns inside that (variable projection)."""
    nudge *= typical

    @cache
    def linearised(at: tuple[float, ...]) -> tuple[Rival, Array, Array]:
        rival = make(np.array(at))
        point, fit = np.append(rival.fit.values, 1.0), rival.fit
        nudged = (make(at + step) for step in nudge * np.eye(len(at)))
        residual = rival.rows @ point
        moves = [other.rows @ point * (rival.size / other.size) - residual for other in nudged]
        slopes = np.stack(moves, axis=2) * (fit.weights > 0)[..., None]
        # A slope that is lost in rounding must not pass for a small one.
        slopes *= (rms(slopes) > _ROUNDING * rival.size[:, None]).any(axis=0) / nudge
        pulls = np.einsum("kep,ke,keq->pq", rival.rows[..., :-1], fit.weights, slopes)
        return rival, slopes, -fit.inverse @ pulls

    def residuals(at: Array) -> tuple[Array, Array]:
        rival, slopes, follow = linearised(tuple(at))
        left = (slopes + rival.rows[..., :-1] @ follow) * (rival.fit.weights > 0)[..., None]
        return rival.fit.residual / rival.size, divide(left, rival.size[:, None])

    signal = np.ones(len(linearised(tuple(start))[0].size))
    first = gauss_newton.evaluate(start, *residuals(start), signal)
    sizes, positive = np.full(len(start), typical), np.zeros(len(start), dtype=bool)
    gain = _SETTLED * len(first.residuals)
    at = gauss_newton.minimise(residuals, first, signal, sizes, positive, gain).values
    rival, slopes, follow = linearised(tuple(at))
    rows = with_columns(rival.rows, slopes)
    guess = np.append(rival.guess, 0 * at)
    joint = student.fit(rows, guess, rival.motion.setup, rival.fit.weights, rounds=1)
    covariance = student.covariance(rows, joint, OVERLAP)
    return Refined(rival, at, covariance[-len(at) :, -len(at) :], follow, joint.values[-len(at) :])
