"""Cut items into legs, and fit each leg's goal, with the weights or given them.

A jump is proposed where a step of the aims would gain most, to first order. It is then placed at
its best item, and fitted. It stays only if it is earned (`jumps.py`).
"""

from typing import NamedTuple

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array, group_sums
from irl_ros.learning.course import Course, Legs, Usual
from irl_ros.learning.intent import jumps
from irl_ros.learning.intent.response import Linear, Response
from irl_ros.learning.regression import gauss_newton
from irl_ros.learning.regression.precision import SOLVER_ERROR
from irl_ros.learning.regression.robust import MAD, OUTLIER
from irl_ros.model import linear

_PROPOSALS = 3  # that gain little, before the search ends: one jump hides behind another's miss
_MOST = 0.5  # of the miss: a jump that leaves less has taken most of it away
_BRIEF = 1 / 3  # τ: the motion hardly turns within it, so any steady push looks like a goal
_REWEIGHINGS = 4  # of the equations in one fit, each after their miss has halved
_COARSE = 1e-3  # of the loss for each item: a step that gains less ends a fit


class Solved(NamedTuple):
    """A fit of some items."""

    weights: Array
    legs: Legs
    linear: Linear
    usual: Usual  # of these items
    support: dict[int, jumps.Support]  # by each leg whose goal was fitted
    exact: bool  # whether the usual miss is within the tolerance


class Segmentation:
    """Works on K items. Legs that lie mostly outside them keep their goals."""

    def __init__(
        self, response: Response, time: Array, items: Array, theta: Array, course: Course
    ) -> None:
        self._response, self._time, self._items, self._theta = response, time, items, theta
        self._course, self._agent = course, response.agent
        self.typical: Array | None = None  # the weights' sizes, if those are to be fitted too
        self.now = float(time[-1])  # where the last leg ends
        self._robust = response.robust or course.exact
        self.settled = -np.inf  # no jump is sought before this time
        self.holds = True  # whether any leg keeps its goal

    def quiet(self, weights: Array, legs: Legs) -> Array | None:
        """Return the residuals, if no goal needs a fit and they call for no search."""
        vague = (legs.std > self._agent.tolerance * self._course.size).any(axis=1)
        if (self._moving(legs) & vague).any():
            return None
        labels, agent = legs.at(self._time), self._agent
        items = self._response.aimed(self._items, legs.aims[labels], labels)
        logged, predicted = agent.commands(items, np.append(self._theta, weights))
        missed = np.where(np.isnan(logged), 0.0, predicted - logged)
        tame = (
            np.abs(missed) < OUTLIER * self._course.usual.unit
        ).all() and not agent.model.planned
        return missed if tame or not len(self._course.size) else None

    def with_shift(self, weights: Array, legs: Legs) -> Solved | None:
        """Try a jump where the agent's place has shifted, which weights near zero would hide."""
        labels, places = legs.at(self._time), self._places(legs)
        for leg in np.unique(labels):
            own = np.flatnonzero(labels == leg)
            if index := jumps.shift(places[own] / self._course.size):
                tried = legs.split(float(self._time[own[index]]))
                tried.aims[leg : leg + 2] = [p.mean(axis=0) for p in np.split(places[own], [index])]
                return self.solve(weights, tried)
        return None

    def solve(self, weights: Array, legs: Legs) -> Solved:
        """Return the fit with every jump that is earned. Given the weights, none is taken back."""
        # Goals that have fitted so far are not bent toward a jump that is yet to be found.
        first = self.fit(weights, legs, moves=self.typical is not None)
        best, failures = self._placed(first), 0
        kept = best.legs.start if self.typical is None else legs.start[:0]
        while len(self._course.size) and failures < _PROPOSALS and not budget.exhausted():
            if (index := self._proposal(best)) is None:
                break
            last, best = best, self._placed(self._with_jump(best, index))
            failures += bool(self._unearned(best, kept)) and _ratio(best, last) > _MOST**0.5
        if best is first and self.typical is None and best.support:
            best = self.fit(weights, legs)
        return self._pruned(best, kept)

    def fit(self, weights: Array, legs: Legs, moves: bool = True) -> Solved:
        """Fit the aims, and perhaps the weights, by Gauss-Newton."""
        labels, size, agent = legs.at(self._time), self._course.size, self._agent
        moving = np.flatnonzero(self._moving(legs))
        cut, member = len(weights) * (self.typical is not None), labels[:, None] == moving
        found: dict[bytes, Linear] = {}

        def parts(z: Array) -> tuple[Array, Array]:
            aims = legs.aims.copy()
            aims[moving] = z[cut:].reshape(len(moving), len(size))
            return np.append(z[:cut], weights[cut:]), aims

        def at(z: Array) -> Linear:
            if z.tobytes() not in found:
                values, aims = parts(z)
                budget.spend()
                known = self._items, self._theta, values
                found[z.tobytes()] = self._response(*known, aims[labels], labels, size)
            return found[z.tobytes()]

        def residuals(z: Array) -> tuple[Array, Array]:
            rows, residual, by_aims = at(z)
            by_legs = by_aims[:, :, None] * member[:, None, :, None]
            return residual, np.dstack(
                [rows.measured[..., :cut], by_legs.reshape(*residual.shape, -1)]
            )

        z = np.append(weights[:cut], legs.aims[moving])
        typical = np.append(
            weights[:0] if self.typical is None else self.typical, np.tile(size, len(moving))
        )
        positive = np.pad(agent.positive[:cut], (0, len(z) - cut))
        limits = np.hstack(
            [agent.limits[:, :cut], *[agent.model.limits(agent.model.aims)] * len(moving)]
        )
        signal = self._response.signal(self._items, at(z), weights)
        for _ in range(_REWEIGHINGS * bool(len(z) and moves)):
            unit, gain = self._usual(at(z), signal).unit, _COARSE * len(labels)
            scale = (signal, SOLVER_ERROR) if self._robust else (OUTLIER * unit, 1.0)
            gain /= 1.0 if self._robust else OUTLIER**2
            first = gauss_newton.evaluate(z, *residuals(z), *scale)
            z = gauss_newton.minimise(
                residuals, first, scale[0], typical, positive, gain, limits
            ).values
            if self._robust or (2 * self._usual(at(z), signal).unit > unit).all():
                break
        values, aims = parts(z)
        return self._assessed(values, legs._replace(aims=aims), at(z), signal)

    def arrival(self, legs: Legs, leg: int) -> Legs:
        """Return the legs with one goal where the agent is at that leg's last item."""
        legs = legs.part(slice(None))
        legs.aims[leg] = self._places(legs)[legs.at(self._time) == leg][-1]
        return legs

    def _places(self, legs: Legs) -> Array:
        """Return the (K, G) aims whose goals are nearest to the items' states."""
        (x, context), model = self._agent.situations(self._items), self._agent.model
        aims, size = legs.aims[legs.at(self._time)], self._course.size
        steps = np.vstack([0 * size, np.diag(SOLVER_ERROR * size)])
        goal, *moved = (model.goal(model.aimed(context, aims + step)) for step in steps)
        slopes = (np.stack(moved, axis=2) - goal[..., None]) / SOLVER_ERROR
        places = aims + size * np.nan_to_num(linear.least_squares(slopes, x - goal))
        return np.asarray(places.clip(*model.limits(model.aims)))

    def _moving(self, legs: Legs) -> Array:
        edges = np.append(legs.start, max(self.now, legs.start[-1]))
        inside = np.diff(edges.clip(self._time[0], self._time[-1]))
        present = np.isin(range(len(legs.start)), legs.at(self._time))
        told = self._course.told(legs).all(axis=1) & self.holds
        return np.asarray(present & ((2 * inside >= np.diff(edges)) | ~told))

    def _usual(self, found: Linear, signal: Array) -> Usual:
        missed = np.where(np.isfinite(found.residual), found.residual, signal)
        return jumps.usual(missed, Usual(SOLVER_ERROR * signal, 1.0), self._robust)

    def _least(self, usual: Usual) -> Usual:
        """Return the miss that a leg is held to have at least."""
        return usual if self.typical is not None else self._course.usual

    def _assessed(self, weights: Array, legs: Legs, found: Linear, signal: Array) -> Solved:
        legs, labels, usual = (
            legs.part(slice(None)),
            legs.at(self._time),
            self._usual(found, signal),
        )
        least, size, support = self._least(usual), self._course.size, {}
        for leg in np.flatnonzero(self._moving(legs)).tolist() if len(size) else ():
            own = labels == leg
            missed = np.where(
                np.isfinite(found.residual[own]), found.residual[own], OUTLIER * signal
            )
            unit, inflation = jumps.usual(missed, least, self._robust)
            fits = (
                unit < np.maximum(OUTLIER * least.unit, 2 * self._agent.tolerance * signal)
            ).all()
            by_aims = (found.by_aims[own] / unit[:, None]).reshape(-1, len(size))
            by_weights = np.nan_to_num(found.rows.measured[own, :, :-1] / unit[:, None])
            count = max(own.sum() / inflation, 1.0)
            support[leg] = jumps.Support(
                by_aims.T @ by_aims / own.sum(), count, bool(fits and own.sum() >= jumps.FEWEST)
            )
            legs.covariance[leg] = support[leg].covariance(size)
            pull = by_aims.T @ by_weights.reshape(len(by_aims), -1) * count / own.sum()
            follow = legs.covariance[leg] @ pull
            legs.added[leg] = (
                ((follow @ self._course.covariance) * follow).sum(axis=1).clip(min=0.0)
            )
        return Solved(
            weights,
            legs,
            found,
            usual,
            support,
            bool((usual.unit < self._agent.tolerance * signal).all()),
        )

    def _unearned(self, solved: Solved, kept: Array) -> list[int]:
        """Return the legs that begin among the items, and are neither earned nor `kept`."""
        least = self._agent.tolerance * self._course.size
        scores = {
            leg: jumps.earned(solved.legs, leg, solved.support, least)
            for leg in solved.support
            if leg and self._time[0] <= solved.legs.start[leg] not in kept
        }
        scores |= dict.fromkeys(self._brief(solved.legs), -1.0)
        return sorted((leg for leg in scores if scores[leg] < 1), key=scores.__getitem__)

    def _brief(self, legs: Legs) -> list[int]:
        """Return the legs that ended before they could be told from a slip."""
        lasted = np.diff(legs.start, append=np.inf)
        brief = (lasted < _BRIEF * self._agent.scale) & (legs.start >= self._time[0])
        brief &= (legs.start <= self._time[-1]) & (not self._agent.model.planned)
        return [leg for leg in np.flatnonzero(brief).tolist() if leg]

    def _pruned(self, solved: Solved, kept: Array) -> Solved:
        """Merge legs, the weakest jump first. In a whole stack, one that halves the miss stays."""
        while unearned := self._unearned(solved, kept):
            legs, leg = solved.legs, unearned[0]
            merged, labels = legs.part(np.arange(len(legs.start)) != leg), legs.at(self._time)
            if leg - 1 in solved.support and (labels == leg).sum() > (labels == leg - 1).sum():
                merged.aims[leg - 1] = legs.aims[leg]
            tried = self.fit(solved.weights, merged)
            if (
                self.typical is not None
                and _ratio(solved, tried) < _MOST
                and leg not in self._brief(legs)
            ):
                kept = np.append(kept, legs.start[leg])
            else:
                solved = tried
        return solved

    def _proposal(self, solved: Solved) -> int | None:
        """Return the first item of the block at which a jump would gain most, if that is much."""
        legs, labels = solved.legs, solved.legs.at(self._time)
        blocks = np.cumsum(
            np.diff([self._response.blocks(self._items), labels], prepend=0).any(axis=0)
        )
        found = solved.linear
        if self._agent.model.unseen:  # Each block then needs a start of its own.
            known = self._items, self._theta, solved.weights
            found = self._response(*known, legs.aims[labels], blocks, self._course.size)
        missed = np.nan_to_num(found.residual)
        unit, inflation = self._typical_miss(solved, missed), self._least(solved.usual).inflation
        slopes = (found.by_aims * self._course.size / unit[:, None]).swapaxes(1, 2)
        sums = group_sums(slopes @ np.dstack([slopes.swapaxes(1, 2), missed / unit]), blocks)
        firsts, moving = np.flatnonzero(np.diff(blocks, prepend=-1)), self._moving(legs)
        gains = np.zeros(len(firsts))
        for leg in np.unique(labels):
            own = labels[firsts] == leg
            after = sums[own][::-1].cumsum(axis=0)[::-1]
            gains[own] = jumps.gain(after) + moving[leg] * (
                jumps.gain(after[0] - after) - jumps.gain(after[:1])
            )
            index = np.flatnonzero(labels == leg)
            fresh = self._time[firsts] > max(legs.start[leg], self.settled)
            room = (firsts >= index[0] + jumps.FEWEST * moving[leg]) & (
                firsts <= index[-1] + 1 - jumps.FEWEST
            )
            gains[own & ~(fresh & room)] = 0.0
        return int(firsts[gains.argmax()]) if gains.max() > jumps.CLEAR * inflation else None

    def _typical_miss(self, solved: Solved, missed: Array) -> Array:
        """Return the usual miss, or less if most items miss by less, as beside a new jump."""
        unit = self._least(solved.usual).unit
        return np.asarray((MAD * np.median(np.abs(missed), axis=0)).clip(unit / OUTLIER, unit))

    def _with_jump(self, solved: Solved, index: int) -> Solved:
        """Fit a new leg from the old goal; and, if it then misses, from where it ends."""
        legs = solved.legs.split(float(self._time[index]))
        leg = int(legs.at(self._time[index]))
        tried = [self.fit(solved.weights, legs)]
        if leg in self._unearned(tried[0], legs.start[:0]) and not budget.exhausted():
            tried.append(self.fit(solved.weights, self.arrival(legs, leg)))
        unit = np.minimum(*(each.usual.unit for each in (tried[0], tried[-1])))
        return min(tried, key=lambda each: loss(each, unit))

    def _placed(self, solved: Solved) -> Solved:
        """Move each jump that has outliers beside it to its best item."""
        legs, time = solved.legs.part(slice(None)), self._time
        unit = self._typical_miss(solved, np.nan_to_num(solved.linear.residual))
        wild = ~np.asarray((np.abs(solved.linear.residual) < OUTLIER * unit).all(axis=1))
        for leg in np.flatnonzero((legs.start > time[0]) & (legs.start <= time[-1])):
            labels = legs.at(time)
            near = (np.abs(time - legs.start[leg]) <= self._response.reach * self._agent.scale) & (
                (labels == leg) | (labels == leg - 1)
            )
            if leg and near.sum() > 2 * jumps.FEWEST and wild[near].any():
                aims = legs.aims[leg - 1 : leg + 1]
                losses = self._response.losses(
                    self._items[near], self._theta, solved.weights, aims, unit
                )
                if np.ptp(losses):
                    legs.start[leg] = time[near][1 + losses[1:].argmin()]
        moved = (legs.start != solved.legs.start).any()
        return self.fit(solved.weights, legs) if moved else solved


def loss(solved: Solved, unit: Array) -> float:
    """Return the negative log-likelihood of a fit, were its misses of Cauchy's kind."""
    return float(np.log1p(np.nan_to_num(solved.linear.residual / unit, nan=1e6) ** 2).sum())


def _ratio(one: Solved, other: Solved) -> float:
    """Return one fit's miss over another's, as a geometric mean over the equations that differ."""
    ratios = np.log(one.usual.unit / other.usual.unit)
    return float(np.exp(ratios.sum() / max(np.count_nonzero(ratios), 1)))
