"""Fit the goals of given legs, with the weights or given them."""

from typing import NamedTuple

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array
from irl_ros.learning.course import Course, Legs, Usual
from irl_ros.learning.intent import jumps
from irl_ros.learning.intent.response import Linear, Response
from irl_ros.learning.regression import gauss_newton
from irl_ros.learning.regression.precision import SOLVER_ERROR
from irl_ros.learning.regression.robust import OUTLIER
from irl_ros.model import linear

_WHITE = 3.0  # items that count as one: noise gives so many, where a stretch's start shares it
_REWEIGHINGS = 4  # of the equations in one fit, each after their miss has halved
_COARSE = 1e-3  # of the loss for each item: a step that gains less ends a fit


class Solved(NamedTuple):
    """A fit of some items."""

    weights: Array
    legs: Legs
    linear: Linear
    usual: Usual  # of these items
    support: dict[int, jumps.Support]  # by each leg whose goal was fitted
    exact: bool  # whether the usual miss is noise, or within the tolerance


class LegFit:
    """Works on K items. Legs that lie mostly outside them keep their goals."""

    def __init__(
        self, response: Response, time: Array, items: Array, theta: Array, course: Course
    ) -> None:
        self._response, self._time, self._items, self._theta = response, time, items, theta
        self._course, self._agent = course, response.agent
        self.typical: Array | None = None  # the weights' sizes, if those are to be fitted too
        self.now = float(time[-1])  # where the last leg ends
        self._robust = response.robust or course.exact
        self.holds = True  # whether any leg keeps its goal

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

    def quiet(self, weights: Array, legs: Legs, precision: float) -> Array | None:
        """Return the residuals, if they call for no search, and each goal has this `precision`."""
        vague = (legs.std > precision * self._course.size).any(axis=1)
        if (self._moving(legs) & vague).any():
            return None
        labels, agent = legs.at(self._time), self._agent
        items = self._response.aimed(self._items, legs.aims[labels], labels)
        logged, predicted = agent.commands(items, np.append(self._theta, weights))
        missed = np.where(np.isnan(logged), 0.0, predicted - logged)
        wild = ~np.asarray((np.abs(missed) < OUTLIER * self._course.usual.unit).all(axis=1))
        tame = wild.sum() < jumps.FEWEST and not agent.model.planned
        return missed if tame or not len(self._course.size) else None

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
                by_aims.T @ by_aims / own.sum(), count, bool(own.sum() >= jumps.FEWEST), bool(fits)
            )
            legs.covariance[leg] = support[leg].covariance(size)
            pull = by_aims.T @ by_weights.reshape(len(by_aims), -1) * count / own.sum()
            follow = legs.covariance[leg] @ pull
            legs.added[leg] = (
                ((follow @ self._course.covariance) * follow).sum(axis=1).clip(min=0.0)
            )
        exact = (usual.unit < self._agent.tolerance * signal).all() or usual.inflation < _WHITE
        return Solved(weights, legs, found, usual, support, bool(exact))


def loss(solved: Solved, unit: Array) -> float:
    """Return the negative log-likelihood of a fit, were its misses of Cauchy's kind."""
    return float(np.log1p(np.nan_to_num(solved.linear.residual / unit, nan=1e6) ** 2).sum())
