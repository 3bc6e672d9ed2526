"""Cut items into legs.

A jump is proposed where a step of the aims would gain most, to first order. It is then placed at
its best item, and fitted. It stays only if it is earned (`jumps.py`).
"""

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array, group_sums
from irl_ros.learning.course import Legs
from irl_ros.learning.intent import jumps
from irl_ros.learning.intent.leg_fit import LegFit, Solved, loss
from irl_ros.learning.regression.robust import MAD, OUTLIER

_APART = 0.5  # τ between two steps that are tried
_MOST = 0.5  # of the miss: a jump that leaves less has taken most of it away


class Segmentation(LegFit):
    """See `LegFit`."""

    patience = 3  # proposals that gain little, before it ends: a jump hides behind another's miss
    settled = -np.inf  # before this time no jump is sought, nor taken back by a rough fit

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

    def with_steps(self, weights: Array, legs: Legs) -> Solved | None:
        """Try a jump at each step of the commands. That needs no weights, so it can start a fit.

        Return None unless the legs then fit exactly.
        """
        steps = self._response.steps(self._items)
        found = jumps.peaks(steps, self._time, _APART * self._agent.scale)
        tried = legs.part(slice(int(legs.at(self._time[0])) + 1))
        for time in np.sort(self._time[found]):
            tried = tried.split(float(time)) if time > tried.start[-1] else tried
        if not len(found):
            return None
        for leg in np.unique(tried.at(self._time)):
            tried = self.arrival(tried, leg)
        robust, self._robust = self._robust, True  # A jump may be some items off.
        first = self._placed(self.fit(weights, tried))
        best = self.solve(first.weights, first.legs) if first.exact else None
        self._robust = robust
        return best

    def solve(self, weights: Array, legs: Legs) -> Solved:
        """Return the fit with every jump that is earned. Given the weights, none is taken back."""
        # Goals that have fitted so far are not bent toward a jump that is yet to be found.
        first = self.fit(weights, legs, moves=self.typical is not None)
        best, failures = self._placed(first), 0
        kept = best.legs.start if self.typical is None else legs.start[:0]
        while len(self._course.size) and failures < self.patience and not budget.exhausted():
            if (index := self._proposal(best)) is None:
                break
            last, best = best, self._placed(self._with_jump(best, index))
            failures += bool(self._unearned(best, kept)) and _ratio(best, last) > _MOST**0.5
        if best is first and self.typical is None and best.support:
            best = self.fit(weights, legs)
        if not best.exact:
            kept = np.append(kept, legs.start[legs.start < self.settled])
        return self._pruned(best, kept)

    def _unearned(self, solved: Solved, kept: Array) -> list[int]:
        """Return the legs that begin among the items, and are neither earned nor `kept`."""
        least, legs = self._agent.tolerance * self._course.size, solved.legs
        if self.typical is None:  # Weights that are off would move the goals too.
            added = legs.added[:, None] * np.eye(len(least))
            legs = legs._replace(covariance=legs.covariance + added)
        scores = {
            leg: jumps.earned(legs, leg, solved.support, least)
            for leg in solved.support
            if leg and self._time[0] <= solved.legs.start[leg] not in kept
        }
        scores |= dict.fromkeys(self._brief(solved.legs), -1.0)
        return sorted((leg for leg in scores if scores[leg] < 1), key=scores.__getitem__)

    def _pruned(self, solved: Solved, kept: Array) -> Solved:
        """Merge legs, the weakest jump first. In a whole stack, one that halves the miss stays."""
        while unearned := self._unearned(solved, kept):
            legs, leg = solved.legs, unearned[0]
            merged, labels = legs.part(np.arange(len(legs.start)) != leg), legs.at(self._time)
            if leg - 1 in solved.support and (labels == leg).sum() > (labels == leg - 1).sum():
                merged.aims[leg - 1] = legs.aims[leg]
            tried = self.fit(solved.weights, merged)
            if leg in self._brief(legs):
                kept = kept[kept != merged.start[leg]]  # The next may now be no jump at all.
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
        if self._response.curved and leg in self._unearned(tried[0], legs.start[:0]):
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

    def _brief(self, legs: Legs) -> list[int]:
        inside = (legs.start >= self._time[0]) & (legs.start <= self._time[-1])
        brief = jumps.brief(legs, self._course.size, self._agent.scale) & inside
        return [
            leg for leg in np.flatnonzero(brief).tolist() if leg and not self._agent.model.planned
        ]


def _ratio(one: Solved, other: Solved) -> float:
    """Return one fit's miss over another's, as a geometric mean over the equations that differ."""
    ratios = np.log(one.usual.unit / other.usual.unit)
    return float(np.exp(ratios.sum() / max(np.count_nonzero(ratios), 1)))
