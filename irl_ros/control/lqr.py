"""The linear-quadratic regulator of a model: u = feedforward − K·ξ.

Its state ξ is the error from the goal; then the sum of each error under `integral`; then, if the
cost holds change(...), the last input less the feedforward. The cost is taken to second order.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.control import riccati
from irl_ros.control.discrete import at_goals, discretise, discretise_linear, distinct_rows
from irl_ros.model.interface import AgentForm, Model
from irl_ros.model.linear import solve

_EVER = 2.0**24  # steps: where a state cannot be steered, S has no limit, and is taken after these
_KEPT = 2000  # entries of the problems, up to which their solutions are kept


class Linearised(NamedTuple):
    """The plant about K goals."""

    context: Array  # (K, c)
    goal: Array  # (K, n)
    feedforward: Array  # (K, m)
    slopes: Array  # (K, n, n + m): [A B] over one period; of the rates, if that is 0
    period: float


def linearise(model: Model, form: AgentForm, h: float, context: Array, theta: Array) -> Linearised:
    """Linearise F at each goal, about the `feedforward`, or else the input that holds the goal."""
    positions = model.dynamics.positions
    if form.feedforward is None:
        goal, feedforward, slopes = at_goals(model, context, theta)
        slopes = discretise_linear(slopes, positions, h, form.integrator) if h else slopes
    else:
        goal, feedforward = model.goal(context), form.feedforward(context)

        def field(x: Array, u: Array) -> tuple[Array, Array]:
            return model.dynamics.slopes(x, u, context, theta)

        if h:
            slopes = discretise(field, positions, goal, feedforward, h, form.integrator)[1]
        else:
            slopes = field(goal, feedforward)[1]
    return Linearised(context, goal, feedforward, slopes, h)


def regulator(form: AgentForm, plant: Linearised, weights: Array) -> tuple[Array, Array]:
    """Return [A B] of ξ, and the matrix of r in (ξ, v), where v = u − feedforward."""
    (count, n), m, summed = plant.goal.shape, plant.feedforward.shape[1], list(form.integral)
    centre = plant.feedforward if form.feedforward else 0 * plant.feedforward
    at = np.concatenate([plant.goal, centre, 0 * centre], axis=1)
    hessian = form.cost.quadratic(at, plant.context, weights)[1]
    sums, size = n + np.arange(len(summed)), n + len(summed) + m * form.has_change
    slopes, spread = np.zeros((count, size, size + m)), np.zeros((n + 2 * m, size + m))
    slopes[:, :n, :n], slopes[:, :n, size:] = plant.slopes[:, :, :n], plant.slopes[:, :, n:]
    slopes[:, sums, sums], slopes[:, sums, summed] = bool(plant.period), plant.period or 1.0
    spread[:n, :n], spread[n:, size:] = np.eye(n), np.tile(np.eye(m), (2, 1))
    if form.has_change:
        slopes[:, size - m :, size:], spread[n + m :, size - m : size] = np.eye(m), -np.eye(m)
    matrix = spread.T @ hessian @ spread / 2
    matrix[:, sums, sums] = weights[list(form.integral.values())]
    return slopes, matrix


def stationary(form: AgentForm, plant: Linearised, weights: Array) -> tuple[Array, Array]:
    """Return K, and the S of Σ r, at each goal."""
    return _stationary(*regulator(form, plant, weights), plant.period)


def gains(form: AgentForm, designs: Sequence[tuple[Linearised, Array]]) -> list[Array]:
    """Return K for each plant and its weights. One batch costs far less than a solve for each."""
    slopes, matrix = map(np.concatenate, zip(*(regulator(form, *d) for d in designs), strict=True))
    return np.split(_stationary(slopes, matrix, designs[0][0].period)[0], len(designs))


def _stationary(slopes: Array, matrix: Array, period: float) -> tuple[Array, Array]:
    count, size = slopes.shape[:2]
    table, index = distinct_rows(np.concatenate([slopes, matrix], axis=1).reshape(count, -1))
    solver = _solved if table.size > _KEPT else _kept
    gain, value = solver(table.tobytes(), size, slopes.shape[2], period)
    return gain[index], value[index]


def _solved(table: bytes, size: int, width: int, period: float) -> tuple[Array, Array]:
    both = np.frombuffer(table).reshape(-1, size + width, width)
    slopes, matrix = np.split(both.copy(), [size], axis=1)
    step = riccati.Step.of(slopes, matrix)
    value = riccati.fixed_point(step if period else step.cayley(), _EVER)
    if period:
        return riccati.gain(slopes, matrix, value), value
    pull = slopes[:, :, size:].swapaxes(1, 2) @ value + matrix[:, size:, :size]
    return solve(matrix[:, size:, size:], pull), value


_kept = lru_cache(64)(_solved)  # Under linear dynamics, every goal has the same regulator.


def along(form: AgentForm, plant: Linearised, weights: Array, ends: Array | None = None) -> Array:
    """Return K at each of successive goals, a period apart, of which the last is then held.

    `ends` marks goals at which a plan ends: nothing after those counts.
    """
    slopes, matrix = regulator(form, plant, weights)
    steps = riccati.Step.of(slopes, matrix)
    if ends is not None:
        steps.a[ends] = 0.0
    values = riccati.course(steps, riccati.fixed_point(steps.part(slice(-1, None)), _EVER))
    return riccati.gain(slopes, matrix, values[1:])


def settling(form: AgentForm, plant: Linearised, weights: Array, left: float) -> float:
    """Return the seconds in which an error of S dies down to the part `left`, at the first goal."""
    slopes, gain = regulator(form, plant, weights)[0][0], stationary(form, plant, weights)[0][0]
    closed = slopes @ np.vstack([np.eye(len(slopes)), -gain])
    radius = np.abs(np.linalg.eigvals(closed)).max() if np.isfinite(closed).all() else 1.0
    return plant.period * np.log(left) / (2 * np.log(radius + 1e-300)) if radius < 1 else np.inf
