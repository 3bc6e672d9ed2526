"""The chart of the learned value function."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from irl_ros.arrays import Array
from irl_ros.cli.report.chart import COLOURS, Legend, chart, drawable
from irl_ros.cli.report.markup import Markup
from irl_ros.cli.report.trace import Trace
from irl_ros.learning.estimate import Estimate
from irl_ros.model.interface import Model

_GRID = 61


def value_chart(model: Model, estimate: Estimate, trace: Trace) -> Iterator[Markup]:
    """Yield V about the goal, over one or two states, if its weights are known."""
    if model.objective is None:
        return
    goal, context, reach = _surroundings(model, trace)
    shown = _shown_states(model)
    ranges = [goal[state] + reach[state] * np.linspace(-1, 1, _GRID) for state in shown]
    grid = np.meshgrid(*ranges)
    x = np.tile(goal, (grid[0].size, 1))
    x[:, shown] = np.column_stack([axis.ravel() for axis in grid])
    weights = np.array([*(estimate.weights.get(name, np.nan) for name in model.weights), 1.0])
    rows = model.objective.about(weights[:-1]).value(x, np.tile(context, (len(x), 1)))
    used = rows.any(axis=0)  # an unknown cost weight does not stand in the way
    value = drawable(rows[:, used] @ weights[used]).reshape(grid[0].shape)
    finite = value[np.isfinite(value)]
    if not finite.size or not np.ptp(finite):
        return

    def draw(axes: Axes) -> Legend:
        axes.set_xlabel(model.states[shown[0]][:40])
        if len(shown) == 1:
            axes.plot(ranges[0], value, color=COLOURS[0])
            axes.set_ylabel("V")
            return []
        axes.grid(False)
        bands = axes.contourf(*grid, value, levels=14, cmap="Blues")
        axes.contour(bands, colors="white", linewidths=0.4)
        axes.figure.colorbar(bands, label="V")
        axes.plot(*goal[shown], "o", color=COLOURS[1], markersize=4)
        axes.set_ylabel(model.states[shown[1]][:30])
        return [(COLOURS[1], "goal")]

    others = " The other states are at the goal." if len(model.states) > 2 else ""
    yield chart("Value function", draw, f"The cost still to come from each state.{others}")


def _shown_states(model: Model) -> list[int]:
    """Choose the first position and its velocity, or else the first states."""
    pairs = sorted((position, velocity) for velocity, position in model.dynamics.positions.items())
    return list(pairs[0]) if pairs else list(range(len(model.states)))[:2]


def _surroundings(model: Model, trace: Trace) -> tuple[Array, Array, Array]:
    """Return the latest goal and context, and how far from the goal each state was seen."""
    context = np.zeros((1, len(model.signals.context)))
    reach = np.zeros(len(model.states))
    for t, values in trace.stretches():
        x = model.signals.states(t, values)
        actions = model.signals.actions(t, values, x)
        usable = actions.optimal & np.isfinite(actions.context).all(axis=1)
        if usable.any():
            x, contexts = x[usable], actions.context[usable]
            distance = abs(model.near_goal(x, contexts) - model.goal(contexts))
            distance[~np.isfinite(distance)] = 0.0
            reach = np.maximum(reach, np.quantile(distance, 0.995, axis=0))
            context = contexts[-1:]
    return model.goal(context)[0], context[0], np.where(reach > 1e-9, reach, 1.0)
