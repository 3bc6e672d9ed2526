"""The search for the inputs' delays: on a grid, and then by Gauss-Newton.

Where the equations miss by much, their error cannot tell a delay from a slower response. The
prediction error then decides. A delay's uncertainty adds to that of θ:

    covariance = F·(that of the delays + e·eᵀ)·Fᵀ        F = ∂θ/∂delays

where e is how far the delays in use are from the best.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.dynamics import simulation
from irl_ros.learning.dynamics.problem import DynamicsProblem
from irl_ros.learning.preprocessing.averages import OVERLAP, Averages
from irl_ros.learning.regression import gauss_newton, student
from irl_ros.learning.regression.least_squares import unexplained
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.regression.precision import NUDGE, QUADRATURE_ERROR
from irl_ros.learning.selection import score
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.rival import Refined, Rival, delayed, refined

# In τ. The windows pass nothing much faster than τ/8, so the valley is no narrower than this grid.
_GRID = np.array(
    [-3 / 4, -1 / 2, -1 / 4, -1 / 8, 0, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1, 1.5]
)
_STARTS = (0.0, 1 / 4)  # τ, of the prediction error, whose valley is as wide as a response is long
_STRETCH = 3.0  # τ of one prediction: long enough to forget its noisy start
_MISLEADING = DynamicsProblem.roughest / 2  # relative miss: past it, prediction error decides
_FINE = 0.02  # of a step: a smaller move of a delay is not worth learning again for

Shifted = Callable[[Array], Rival]  # from the (m,) seconds to add to the delays in use


class Predicted(NamedTuple):
    """One shift of some delays, as the prediction error tells it."""

    shift: float
    variance: float
    earned: bool  # against no shift


def in_use(motion: Motion) -> Array:
    """Return the (m,) delays that the estimates were learned with."""
    delays = motion.excerpt.belief.delays
    return np.zeros(len(motion.model.inputs)) if delays is None else delays


def bounds(motion: Motion) -> Array:
    """Return the least and the largest delay that is sought."""
    return _GRID[[0, -1]] * max(motion.excerpt.scale, motion.excerpt.settings.window)


def by_equations(rival: Rival, inputs: Sequence[int], shifted: Shifted) -> Iterator[Refined]:
    """Yield the best common shift of some inputs; then, if they are several, the best of each."""
    motion, each = rival.motion, np.eye(len(rival.model.inputs))[:, inputs]
    grid = np.append(_GRID / _GRID[-1] * bounds(motion)[1] - in_use(motion)[inputs].mean(), 0.0)
    misses = np.array([shifted(each.sum(axis=1) * shift).quick_miss() for shift in grid])
    best = grid[[np.log(misses).sum(axis=1).argmin()]]
    yield refined_shifts(motion, shifted, each.sum(axis=1, keepdims=True), best)
    if len(inputs) > 1:
        # Each input starts from what is best for the equation that it drives most.
        without = (motion.rows_with(motion.steps.u * (1 - one)) for one in each.T)
        effects = [rms((motion.rows - rows) @ rival.point) / rival.size for rows in without]
        driven = np.argmax(effects, axis=1)
        yield refined_shifts(motion, shifted, each, grid[misses.argmin(axis=0)[driven]])


def refined_shifts(motion: Motion, shifted: Shifted, groups: Array, start: Array) -> Refined:
    """Fit a shift for each column of the (m, q) `groups`, within the bounds."""
    now = divide(in_use(motion) @ groups, groups.sum(axis=0))
    low, high = bounds(motion)[:, None] - now
    found = refined(lambda at: shifted(groups @ at.clip(low, high)), start, motion.window)
    return found._replace(parameters=found.parameters.clip(low, high))


def by_prediction(plain: Rival, inputs: Sequence[int]) -> Predicted | None:
    """Return the best common shift of some inputs, if the equation error cannot tell it."""
    motion, steps = plain.motion, plain.motion.steps
    length = round(_STRETCH * motion.excerpt.scale / np.median(steps.dt))
    starts = Averages.over(motion.counts, length, hops=1).starts
    too_few = len(starts) < score.FEWEST_BLOCKS
    if plain.model.arm or plain.score.missed.max() < _MISLEADING or too_few:
        return None
    index, group = starts + np.arange(length)[:, None], np.isin(range(steps.u.shape[1]), inputs)
    averages = Averages.over([length], max(length // int(2 * _STRETCH), 2), hops=2)
    logged, scale, now = np.nan_to_num(steps.u), motion.excerpt.scale, in_use(motion)
    signal = steps.x[:, motion.moved].std(axis=0)
    typical = divide(plain.size[:, None], rms(plain.rows[..., :-1]), np.inf).min(axis=0)
    typical = np.append(np.where(np.isfinite(typical), typical, 1.0), scale / 8)
    low, high = bounds(motion) - now[inputs].mean()

    def residuals(values: Array) -> tuple[Array, Array]:
        shift, half = values[-1].clip(low, high), steps.dt.mean() / 2
        shifts = (shift - half, shift, shift + half)
        early, u, late = (delayed(motion, logged, now + group * each) for each in shifts)
        du, nudges = ((late - early) / (2 * half))[..., None], NUDGE * typical[:-1]
        dynamics, driven = plain.model.dynamics, steps._replace(u=u)
        states, slopes = simulation.run(dynamics, driven, index, values[:-1], nudges, du)
        table = averages(np.concatenate([slopes, (states - steps.x[index])[..., None]], axis=3))
        table = table[:, :, motion.moved].swapaxes(0, 1).reshape(-1, len(signal), len(values) + 1)
        return table[..., -1], table[..., :-1]

    def held(values: Array) -> tuple[Array, Array]:
        missed, slopes = residuals(values)
        return missed, slopes * (np.arange(len(values)) < len(values) - 1)

    def descend(function: gauss_newton.Residuals, shift: float) -> gauss_newton.Point:
        values = np.append(motion.excerpt.theta, shift)
        start = gauss_newton.evaluate(values, *function(values), signal)
        positive = np.zeros(len(values), dtype=bool)
        return gauss_newton.minimise(function, start, signal, typical, positive, OVERLAP)

    def judged(point: gauss_newton.Point) -> tuple[score.Score, Array]:
        missed = np.where(point.weights > 0, point.residuals, signal)
        rows, setup = np.dstack([point.slopes, missed]), student.Setup(QUADRATURE_ERROR * signal)
        fit = student.fit(rows, 0 * typical, setup, point.weights, 1)
        return score.of_fit(rows, fit, signal, setup), student.covariance(rows, fit, OVERLAP)

    best = min((descend(residuals, start * scale) for start in _STARTS), key=lambda p: p.loss)
    own, covariance = judged(best)
    without, _ = judged(descend(held, 0.0))
    if not low < best.values[-1] < high:
        return None
    # What the inputs cannot explain, at any lag, is noise.
    lagged = np.hstack([delayed(motion, logged, now + lag * scale) for lag in _GRID])
    lagged = averages(lagged[index]).swapaxes(0, 1).reshape(len(best.residuals), -1)
    noise = own.missed * _noise_share(best, lagged)
    return Predicted(float(best.values[-1]), covariance[-1, -1], own.earns(without, noise=noise))


def _noise_share(point: gauss_newton.Point, columns: Array) -> Array:
    """Return the part of each equation's residual that its slopes and more columns leave."""
    parts = []
    for slopes, residual in zip(point.slopes.swapaxes(0, 1), point.residuals.T, strict=True):
        free = np.hstack([slopes, columns])
        parts.append(unexplained(residual, divide(free, rms(free))))
    return divide(rms(np.transpose(parts)), rms(point.residuals))


def automatic(plain: Rival, shifted: Shifted, costly: bool) -> tuple[Array, Array]:
    """Return the delays to use where the model says `auto`, and the covariance that they add to θ.

    `costly`: a move would lose older data, so it must be a significant one.
    """
    motion, model, delays = plain.motion, plain.model, in_use(plain.motion).copy()
    inputs = [i for i, name in enumerate(model.inputs) if model.delays.get(name, 0.0) is None]
    *_, best = by_equations(plain, inputs, shifted)
    shifts, covariance = best.parameters, best.covariance
    # Where the motion cannot tell a delay, it may be anywhere in the range that was searched.
    widest = motion.excerpt.scale**2
    if best.rival.score.missed.max() > _MISLEADING and not model.arm:
        found = by_prediction(plain, inputs) or Predicted(0.0, widest, False)
        shifts, covariance = found.shift + 0 * shifts, found.variance + 0 * covariance
    variances = covariance.diagonal()
    shrink = np.sqrt(widest / np.maximum(variances, widest))
    covariance, error = covariance * np.outer(shrink, shrink), shifts * (shrink == 1)
    if (np.abs(error) > _FINE * motion.step + costly * SIGNIFICANT * np.sqrt(variances)).any():
        delays[inputs], error = (delays[inputs] + error).clip(*bounds(motion)), 0 * error
    return delays, best.follow @ (covariance + np.outer(error, error)) @ best.follow.T
