"""The search for the inputs' delays: on a grid, and then by Gauss-Newton.

Where the equations miss by much, their error cannot tell a delay from a slower response. The
prediction error then decides. A delay's uncertainty adds to that of θ:

    covariance = F·(that of the delays + e·eᵀ)·Fᵀ        F = ∂θ/∂delays

where e is how far the delays in use are from the best.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.dynamics.problem import DynamicsProblem
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.predicted import Prediction, Shift
from irl_ros.learning.selection.rival import Refined, Rival, refined

# In τ. The windows pass nothing much faster than τ/8, so the valley is no narrower than this grid.
_GRID = np.array(
    [-3 / 4, -1 / 2, -1 / 4, -1 / 8, 0, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1, 1.5]
)
_MISLEADING = DynamicsProblem.roughest / 2  # relative miss: past it, prediction error decides
_FARTHEST = 0.25  # of the motion, that a clock may be off: half of it is then left to compare
_ALIASES = 3  # such offsets that get a whole fit
_FINE = 0.02  # of a step: a smaller move of a delay is not worth learning again for

Shifted = Callable[[Array], Rival]  # from the (m,) seconds to add to the delays in use


def by_equations(rival: Rival, inputs: Sequence[int], shifted: Shifted) -> Iterator[Refined]:
    """Yield the best common shift of some inputs; then, if they are several, the best of each."""
    motion, each = rival.motion, np.eye(len(rival.model.inputs))[:, inputs]
    grid = np.append(
        _GRID / _GRID[-1] * motion.excerpt.reach[1] - motion.excerpt.delays[inputs].mean(), 0.0
    )
    misses = np.array([shifted(each.sum(axis=1) * shift).quick_miss() for shift in grid])
    best = grid[[np.log(misses).sum(axis=1).argmin()]]
    yield refined_shifts(motion, shifted, each.sum(axis=1, keepdims=True), best)
    if len(inputs) > 1:
        # Each input starts from what is best for the equation that it drives most.
        without = (motion.rows_with(motion.steps.u * (1 - one)) for one in each.T)
        effects = [rms((motion.rows - rows) @ rival.point) / rival.size for rows in without]
        driven = np.argmax(effects, axis=1)
        yield refined_shifts(motion, shifted, each, grid[misses.argmin(axis=0)[driven]])


def far_off(rival: Rival) -> list[float]:
    """Return the likeliest common shifts beyond the usual reach, as of a clock that is set wrong.

    Each whole number of hops is tried by least squares, on the inputs' part of the rows.
    """
    motion = rival.motion
    most = int(_FARTHEST * motion.count)
    if rival.score.missed.max() < _MISLEADING or most < 2:
        return []
    worst, hop = int(rival.score.missed.argmax()), float(np.median(np.diff(motion.times)))
    idle, driven = motion.idle[:, worst], (motion.rows - motion.idle)[:, worst]
    lags, misses = np.arange(-most, most + 1), []
    for lag in lags:
        rows = idle[most:-most] + driven[most - lag : len(driven) - most - lag]
        known = motion.known(rows[:, None])[:, 0]
        free = np.delete(rows[:, :-1], list(motion.held), axis=1)
        misses.append(rms(known - free @ np.linalg.lstsq(free, known, rcond=None)[0]) / rms(known))
    # Half a hop from the truth, a wave of the period 2πτ is missed by about hop / 2τ.
    good = np.array(misses) <= np.nanmin(misses) + hop / 2 / motion.excerpt.scale
    good[1:-1] &= (np.diff(misses)[:-1] <= 0) & (np.diff(misses)[1:] >= 0)
    best = sorted(lags[good] * hop, key=abs)[:_ALIASES]
    low, high = motion.excerpt.reach
    return [] if any(low <= shift <= high for shift in best) else best


def refined_shifts(motion: Motion, shifted: Shifted, groups: Array, start: Array) -> Refined:
    """Fit a shift for each column of the (m, q) `groups`, within the bounds."""
    now = divide(motion.excerpt.delays @ groups, groups.sum(axis=0))
    low, high = motion.excerpt.reach[:, None] - now
    found = refined(lambda at: shifted(groups @ at.clip(low, high)), start, motion.window)
    return found._replace(parameters=found.parameters.clip(low, high))


def by_prediction(plain: Rival, inputs: Sequence[int], asked: bool = False) -> Shift | None:
    """Return the best common shift of some inputs, if the equation error cannot tell it."""
    excerpt = plain.motion.excerpt
    misfit = plain.score.missed.max() if asked else excerpt.misfits.get("dynamics", 0.0)
    if plain.model.arm or min(plain.score.missed.max(), misfit) < _MISLEADING:
        return None
    prediction = Prediction(excerpt)
    worth_it = prediction.enough and (asked or prediction.delay_may_help())
    return prediction.shift(inputs) if worth_it else None


def automatic(plain: Rival, shifted: Shifted, costly: bool) -> tuple[Array, Array]:
    """Return the delays to use where the model says `auto`, and the covariance that they add to θ.

    `costly`: a move would lose older data, so it must be a significant one.
    """
    motion, model, delays = plain.motion, plain.model, plain.motion.excerpt.delays.copy()
    inputs = [i for i, name in enumerate(model.inputs) if model.delays.get(name, 0.0) is None]
    *_, best = by_equations(plain, inputs, shifted)
    shifts, covariance = best.parameters, best.covariance
    # Where the motion cannot tell a delay, it may be anywhere in the range that was searched.
    widest = motion.excerpt.scale**2
    if best.rival.score.missed.max() > _MISLEADING and not model.arm:
        found = by_prediction(plain, inputs, asked=True) or Shift(0.0, widest, False)
        shifts, covariance = found.seconds + 0 * shifts, found.variance + 0 * covariance
    variances = covariance.diagonal()
    shrink = np.sqrt(widest / np.maximum(variances, widest))
    covariance, error = covariance * np.outer(shrink, shrink), shifts * (shrink == 1)
    if (np.abs(error) > _FINE * motion.step + costly * SIGNIFICANT * np.sqrt(variances)).any():
        delays[inputs], error = (delays[inputs] + error).clip(*motion.excerpt.reach), 0 * error
    return delays, best.follow @ (covariance + np.outer(error, error)) @ best.follow.T
