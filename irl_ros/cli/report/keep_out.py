"""The region that an MPC's paths keep out of: past a constraint, or where a penalty is high."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from irl_ros.arrays import Array
from irl_ros.cli.report.chart import COLOURS, Legend
from irl_ros.learning.agents import tangent
from irl_ros.learning.belief import Belief
from irl_ros.learning.prediction.track import Track
from irl_ros.model.interface import Model

_GRID = 120  # points along each axis
_MARGIN = 0.15  # of the paths' extent, that is looked at beyond them

Depth = Callable[[Array, Array], Array]  # of states and contexts: above zero within the region


class Region(NamedTuple):
    """On a grid."""

    grid: list[Array]
    depth: Array
    note: str

    def draw(self, axes: Axes) -> Legend:
        """Shade it."""
        axes.contourf(*self.grid, self.depth, [0, np.inf], colors=[COLOURS[1]], alpha=0.3)
        return [(f"{COLOURS[1]}4d", "kept out of")]


def states(model: Model) -> list[int]:
    """Return the states that an obstacle is in."""
    if (depth := _depth(model, tangent.first_guess(model))) is None:
        return []
    n, uniform = len(model.states), np.random.default_rng(0).uniform
    x = uniform(0, 0.1, n) + np.vstack([np.zeros(n), 0.01 * np.eye(n)])
    found = depth(x, np.zeros((len(x), len(model.signals.context))))
    return list(np.flatnonzero(found[1:] != found[0]).tolist())


def region(
    model: Model, belief: Belief, track: Track, plane: list[int], paths: Array
) -> Region | None:
    """Return it as it was at the end of a track, with the other states as they were then."""
    if (depth := _depth(model, belief.values[len(model.dynamics.unknowns) :])) is None:
        return None
    low, high = np.nanmin(paths, axis=0), np.nanmax(paths, axis=0)
    room = _MARGIN * (high - low).max()
    grid = list(np.meshgrid(*np.linspace(low - room, high + room, _GRID).T))
    x = np.tile(track.readings[-1, : len(model.states)], (_GRID**2, 1))
    x[:, plane] = np.column_stack([each.ravel() for each in grid])
    found, note = depth(x, track.context_read[[-1] * len(x)]), "The region is as at the end."
    if not (model.agent and model.agent.constraints):
        found, note = (
            found - np.nanmax(found) / np.e,
            f"{note} In it the penalty is over 1/e of its peak.",
        )
    return Region(grid, found.reshape(_GRID, _GRID), note) if (found > 0).any() else None


def _depth(model: Model, weights: Array) -> Depth | None:
    """Without constraints, the penalty is the terms whose factor multiplies a nonlinear unknown."""
    form, point = model.agent, np.append(weights, 1.0)
    if form is None or not model.curved_cost:
        return None
    if form.constraints:
        margins = [each.margin.about(weights) for each in form.constraints]
        return lambda x, context: -np.min([m.rows(x, context) @ point for m in margins], axis=0)
    factors = np.isin(model.weights, list(model.nonlinear)) & ~tangent.inside(model)
    cost, idle = form.cost.about(weights), ((0, 0), (0, 2 * len(model.inputs)))
    return lambda x, context: cost.rows(np.pad(x, idle), context)[:, :-1] @ (weights * factors)
