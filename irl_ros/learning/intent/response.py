"""How an agent's residuals answer its weights and its aims, where its commands are logged."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.agents.interface import Agent
from irl_ros.learning.agents.inverse import InversePolicy
from irl_ros.learning.regression.precision import SOLVER_ERROR
from irl_ros.learning.regression.rows import Rows


class Linear(NamedTuple):
    """K items, linearised about some weights and aims."""

    rows: Rows  # in the weights
    residual: Array  # (K, E); NaN where the agent could not be run
    by_aims: Array  # (K, E, G)


class Response:
    """Works through the `agent` for a known goal, by nudging that goal."""

    robust = True  # whether a large miss is an outlier, and not the liveliest part of a misfit
    reach = 4.0  # τ on each side of a jump, within which it may be placed anew
    hold = 1.0  # τ of items that are worth judging together

    def __init__(self, agent: Agent) -> None:
        self.agent = agent
        self.curved = agent.form is not None and agent.form.type != "lqr"  # in its aims, strongly

    def __call__(
        self, items: Array, theta: Array, weights: Array, aims: Array, legs: Array, size: Array
    ) -> Linear:
        """`aims` are (K, G), `legs` is a label for each item, and `size` is that of each aim."""
        steps = SOLVER_ERROR * size
        nudged = [self._rows(items, theta, weights, aims + step)[1] for step in np.diag(steps)]
        rows, residual = self._rows(items, theta, weights, aims)
        by_aims = (np.stack(nudged, axis=2) - residual[..., None]) / steps
        return Linear(rows, residual, np.nan_to_num(by_aims, posinf=0.0, neginf=0.0))

    @property
    def pushes(self) -> Array:
        """See `Course`."""
        return np.zeros(len(self.agent.model.inputs))

    def aimed(self, items: Array, aims: Array, legs: Array) -> Array:
        """Return the items as the agent for a known goal takes them."""
        return self.agent.aimed(items, aims)

    def blocks(self, items: Array) -> Array:
        """Return a rising label for each item. A jump is first sought between blocks."""
        return self.agent.groups(items)

    def steps(self, items: Array) -> Array:
        """Return by how much the commands step at each item."""
        if not isinstance(self.agent, InversePolicy):
            return np.zeros(len(items))
        return sudden(self.agent.parts(items).u, 1)

    def signal(self, items: Array, linear: Linear, weights: Array) -> Array:
        """Return the (E,) sizes that residuals are measured against."""
        terms = rms(np.nan_to_num(linear.rows.measured)) * np.abs(np.append(weights, 1.0))
        sizes = self.agent.magnitudes(items, terms)
        return np.where(sizes > 0, sizes, 1.0)

    def losses(self, items: Array, theta: Array, weights: Array, aims: Array, unit: Array) -> Array:
        """Return the loss if the goal jumped at each item, from one of (2, G) aims to the other."""
        if self.agent.model.planned:
            return np.zeros(len(items))
        missed = (self._rows(items, theta, weights, np.tile(at, (len(items), 1)))[1] for at in aims)
        old, new = (np.log1p(np.nan_to_num(r / unit, nan=1e6) ** 2).sum(axis=1) for r in missed)
        return np.asarray(np.cumsum(old - new) - (old - new))

    def _rows(self, items: Array, theta: Array, weights: Array, aims: Array) -> tuple[Rows, Array]:
        rows = self.agent.rows(self.agent.aimed(items, aims), self.agent.point(theta, weights))
        return rows, rows.measured @ np.append(weights, 1.0)


def sudden(u: Array, width: int) -> Array:
    """Return the size of the step in (K, m) inputs at each place, between means over a `width`."""
    sums = np.pad(divide(u, u.std(axis=0)), ((width + 1, width), (0, 0)), "edge").cumsum(axis=0)
    steps = sums[2 * width : -1] - 2 * sums[width : -width - 1] + sums[: -2 * width - 1]
    return np.asarray(np.linalg.norm(steps, axis=1))
