"""Tell how a plan was stepped, from the steps themselves: a wrong guess hardly shows in the cost.

The integrator shows in how positions follow their velocities, whatever θ is:

    Δp/h = v_k + c·Δv            c = 0 for `euler`, 1 for `semi_implicit`, about ½ for `exact`

An input that is not held over the log's steps shows in the dynamics e, with θ fitted again:

    e(x, Δx/h, u_k + s·Δu) = 0   s = 0 if it is held, ½ if it is smooth; see `next_share`

Noise on Δv and Δu would pull c and s toward ½, so each has its change over a wider span as an
instrument.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.agents.stretch import MOST_BLOCKS
from irl_ros.learning.dynamics.planned import truncation
from irl_ros.learning.preprocessing.averages import Averages
from irl_ros.learning.preprocessing.command_period import rounded_period
from irl_ros.learning.preprocessing.knots import Knots, next_share
from irl_ros.learning.regression.instruments import newey_west
from irl_ros.learning.regression.least_squares import unexplained
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.model.interface import Model

_SHARES = {"euler": 0.0, "exact": 0.5, "semi_implicit": 1.0}  # c
_LAGS = 10  # of a Newey-West sum, in blocks: noise on a state cancels from one step to the next
_FINER = (1, 2, 3, 4, 5, np.inf)  # planner's steps in one of the log: more pass for smooth
_BLUR = 0.15  # of s: the trapezoidal rule's own error moves it by 0.1 on coarse steps
_WINDOWS = 15  # to a plan, end to end: they cancel the noise on Δx, and still follow its swings
_MOST_KNOTS = 2000  # beyond the newest plan's, that are simulated to find s


def better_stepping(model: Model, theta: Array, plans: Sequence[Knots]) -> dict[str, object]:
    """Return the keys that the plans bear out, where they clearly contradict the model's."""
    assert model.agent is not None
    plans = [knots for knots in plans if len(knots.h) > _LAGS]
    if name := _better_integrator(model.agent.integrator, model.dynamics.positions, plans):
        return {"integrator": name}
    if not plans or model.agent.integrator != "exact" or model.linearize:
        return {}
    count = 1 + int(np.cumsum([len(k.h) for k in plans[::-1]]).searchsorted(_MOST_KNOTS))
    step = float(np.median(plans[-1].h))
    used, (miss, std) = next_share(model, step), _missed_share(model, theta, plans[-count:])
    shares = (1 - 1 / np.array(_FINER)) / 2
    best, stated = (np.abs(shares - share).argmin() for share in (used + miss, used))
    possible = -_BLUR < used + miss < 0.5 + _BLUR  # Any other s is a delay, or a wrong model.
    if best == stated or not (possible and abs(miss) > max(SIGNIFICANT * std, _BLUR)):
        return {}
    if np.isinf(_FINER[best]):
        return {"inputs_held": False}
    held = {} if model.inputs_held else {"inputs_held": True}
    return {"period": rounded_period(step / _FINER[best]), **held}


def _better_integrator(
    stated: str, positions: Mapping[int, int], plans: Sequence[Knots]
) -> str | None:
    parts = [_products(k, v, p) for k in plans for v, p in positions.items()]
    if not parts:
        return None
    share, std = _ratio(*np.concatenate(parts, axis=1))
    best = min(_SHARES, key=lambda name: abs(_SHARES[name] - share))
    return best if best != stated and abs(share - _SHARES[stated]) > SIGNIFICANT * std else None


def _products(k: Knots, velocity: int, position: int) -> Array:
    """Return the sums, over each block, of the instrument times Δp/h − v, and times Δv."""
    p, v, reach = k.x[:, position], k.x[:, velocity], -(-len(k.h) // MOST_BLOCKS)
    steps = np.arange(reach, len(v) - reach - 1)
    instrument = v[steps + reach + 1] - v[steps - reach]
    products = instrument * np.array([np.diff(p) / k.h[:-1, 0] - v[:-1], np.diff(v)])[:, steps]
    return np.add.reduceat(products, np.arange(0, len(steps), reach), axis=1)


def _missed_share(model: Model, theta: Array, plans: Sequence[Knots]) -> tuple[float, float]:
    """Return s less the share that is in the knots' inputs already, and its std."""
    table = np.concatenate([_smoothed_terms(model, theta, knots) for knots in plans])
    table = divide(table, rms(table[..., -1])[:, None])  # each equation by its miss
    if not np.isfinite(table).all():
        return 0.0, np.inf
    by_theta, rest = np.split(table.reshape(-1, table.shape[2]), [len(theta)], axis=1)
    rest = unexplained(rest, divide(by_theta, rms(by_theta)))
    instrument, change, miss = rest.reshape(*table.shape[:2], 3).transpose(2, 0, 1)
    return _ratio(-(instrument * miss).sum(axis=1), (instrument * change).sum(axis=1))


def _smoothed_terms(model: Model, theta: Array, k: Knots) -> Array:
    """Return windows of each equation's slopes by θ, its instrument, its term in Δu, and miss."""
    h, x, after, u, context = k.h[1:-1], k.x[1:-1], k.x[2:], k.u[1:-1], k.context[1:-1]
    own, later, earlier = (
        model.dynamics.rows((x + after) / 2, (after - x) / h, inputs, context)
        for inputs in (u, k.u[2:], k.u[:-2])
    )
    values = np.append(theta, 1.0)
    miss = own @ values - truncation(model.dynamics, h, x, u, context, theta)
    terms = np.dstack([own[..., :-1], (later - earlier) @ values, (later - own) @ values, miss])
    return Averages.over([len(h)], max(len(h) // _WINDOWS, 1))(terms)


def _ratio(top: Array, bottom: Array) -> tuple[float, float]:
    """Return an instrumental-variable estimate, Σ top / Σ bottom, and its std."""
    if not bottom.sum() > 0:
        return 0.0, np.inf
    ratio = top.sum() / bottom.sum()
    variance = newey_west((top - ratio * bottom)[:, None], _LAGS).item()
    return float(ratio), float(np.sqrt(variance) / bottom.sum())
