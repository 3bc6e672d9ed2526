"""x⁺ = F(x, u): the dynamics over one period with the input held, and its slopes [A B]."""

from collections.abc import Callable, Mapping

import numpy as np

from irl_ros.arrays import Array
from irl_ros.model.interface import Model

Field = Callable[[Array, Array], tuple[Array, Array]]  # (x, u) to ẋ and its slopes, for a batch

_TURN = 0.3  # radians of the fastest mode in a Runge-Kutta step, whose error is then under 1e-4
FINE_TURN = 0.1  # the same for 1e-6: the steps of a plan are evaluated just once
_MOST_SUBSTEPS = 16  # which bounds the work on a stiff model
_TAYLOR_TERMS = 10  # of an exponential of norm 1/4: exact to the last digit


def discretise(
    field: Field,
    positions: Mapping[int, int],
    x: Array,
    u: Array,
    h: float | Array,
    integrator: str,
    turn: float = _TURN,
) -> tuple[Array, Array]:
    """Return F, (N, n), and [A B], (N, n, n + m). `positions` are those of `Dynamics`.

    `h` is one period for all, or (N,) of them.
    """
    (rate, slopes), h = field(x, u), np.reshape(h, (-1, 1, 1))
    if integrator == "exact":
        return _runge_kutta(field, x, u, h, rate, slopes, turn)
    after, jacobian = x + h[:, 0] * rate, np.eye(*slopes.shape[1:]) + h * slopes
    if integrator == "semi_implicit":
        for velocity, position in _fastest_first(positions):
            after[:, position] = x[:, position] + h[:, 0, 0] * after[:, velocity]
            jacobian[:, position] = h[:, 0] * jacobian[:, velocity]
            jacobian[:, position, position] += 1.0
    return after, jacobian


def discretise_linear(
    slopes: Array, positions: Mapping[int, int], h: float, integrator: str
) -> Array:
    """Return [A B] for (N, n, n + m) slopes of ẋ that are constant."""
    count, n, width = slopes.shape
    if integrator != "exact":
        zeros = np.zeros((count, width))
        field: Field = lambda x, u: (x, slopes)  # noqa: E731
        return discretise(field, positions, zeros[:, :n], zeros[:, n:], h, integrator)[1]
    block = np.zeros((count, width, width))
    block[:, :n] = h * np.nan_to_num(slopes)
    halvings = max(int(np.frexp(np.abs(block).sum(axis=2).max(initial=0.0))[1]) + 2, 0)
    power = np.eye(width)
    for order in range(_TAYLOR_TERMS, 0, -1):
        power = np.eye(width) + block @ power / (order * 2.0**halvings)
    for _ in range(halvings):
        power = power @ power
    return power[:, :n] + 0 * slopes


def at_goals(model: Model, context: Array, theta: Array) -> tuple[Array, Array, Array]:
    """Return, for (N, c) contexts, the goals, the inputs that hold them, and the slopes there."""
    distinct, index = distinct_rows(context)
    goals = model.goal(distinct)
    holding, slopes = model.dynamics.at_goals(goals, distinct, theta)
    return goals[index], holding[index], slopes[index]


def distinct_rows(table: Array) -> tuple[Array, Array]:
    """Return the distinct rows of an (N, k) array, and where among them each of its rows is."""
    if (table == table[:1]).all():
        return table[:1], np.zeros(len(table), dtype=int)
    # As bytes: `np.unique` along an axis takes a millisecond for each fifty columns.
    rows = np.ascontiguousarray(table).view(f"V{table.itemsize * table.shape[1]}").ravel()
    _, first, index = np.unique(rows, return_index=True, return_inverse=True)
    return table[first], index


def _runge_kutta(
    field: Field, x: Array, u: Array, h: Array, rate: Array, slopes: Array, turn: float
) -> tuple[Array, Array]:
    """Integrate the state together with its slopes by the first state and the input."""
    n = x.shape[1]
    count = _substeps(slopes[:, :, :n], float(h.max()) / turn)
    step, both = (
        h / count,
        np.concatenate([x[:, :, None], 0 * slopes + np.eye(*slopes.shape[1:])], 2),
    )

    def change(at: Array, known: tuple[Array, Array] | None = None) -> Array:
        rate, slopes = known or field(at[:, :, 0], u)
        result = slopes[:, :, :n] @ at
        result[:, :, 0] = rate
        result[:, :, 1 + n :] += slopes[:, :, n:]
        return result

    for index in range(count):
        a = change(both, None if index else (rate, slopes))
        b = change(both + step / 2 * a)
        c = change(both + step / 2 * b)
        both = both + step / 6 * (a + 2 * (b + c) + change(both + step * c))
    return both[:, :, 0], both[:, :, 1:]


def _substeps(a: Array, seconds_per_turn: float) -> int:
    """Return enough steps for the fastest mode, from the trace of |A|⁴: no units move that."""
    square = np.abs(a) @ np.abs(a)
    fourth = np.einsum("kij,kji->k", square, square)
    fastest = float(fourth[np.isfinite(fourth)].max(initial=0.0)) ** 0.25
    return int(np.clip(np.ceil(seconds_per_turn * fastest), 1, _MOST_SUBSTEPS))


def _fastest_first(positions: Mapping[int, int]) -> list[tuple[int, int]]:
    """Return the pairs of a velocity and its position, each before that position's own."""

    def depth(state: int) -> int:
        return 1 + depth(positions[state]) if state in positions else 0

    return sorted(positions.items(), key=lambda pair: -depth(pair[0]))
