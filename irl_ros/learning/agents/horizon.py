"""Find an MPC's horizon N by its likelihood, and the covariance that it adds to W.

W is fitted afresh for each N that is tried. With p(N) ∝ exp(−loss(N)/temperature):

    covariance = Σ p(N)·(W(N) − W*)(W(N) − W*)ᵀ
"""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array

_LADDER = 1.35  # from one N to the next in a wide search: the loss has one valley at that scale
USUAL = 10  # steps: the first guess, as most MPCs have from 5 to 50
REACH = 2  # times the best N so far, either way: past that, the valley lies behind
_SURE = 7.0  # temperatures: a loss worse by so much is a thousand times less likely
_ALIKE = 0.1  # of the loss: a likelihood ratio that tells nothing
_SAME = 1e-3  # relative: weights that move less mean that the horizon is as good as endless


class Trial(NamedTuple):
    """The best fit with one horizon."""

    loss: float
    weights: Array
    temperature: float  # how many times the loss overstates the evidence


Score = Callable[[int, Array], Trial]  # from N, and the weights to start from


def wide_search(score: Score, shortest: int, longest: int, start: Array) -> int:
    """Return the best N on a geometric ladder, followed each way until two rungs are worse.

    It begins at a usual N: a very short one needs absurd weights, and those are slow to fit.
    """
    rungs = [shortest]
    while (above := max(round(rungs[-1] * _LADDER), rungs[-1] + 1)) <= longest:
        rungs.append(above)
    first = min(rungs, key=lambda rung: abs(rung - USUAL))
    trials = {first: score(first, start)}
    for way in (rungs[rungs.index(first) :], rungs[rungs.index(first) :: -1]):
        for last, horizon in pairwise(way):
            if budget.exhausted():
                break
            trials[horizon] = score(horizon, trials[last].weights)
            best = _best(trials, first)
            worse = min(trials[last].loss, trials[horizon].loss) > trials[best].loss + _SURE
            far = not best / REACH <= horizon <= best * REACH
            if worse or far or np.allclose(trials[last].weights, trials[horizon].weights, _SAME, 0):
                break
    return _best(trials, first)


def local_search(
    score: Score, guess: int, bounds: tuple[int, int], start: Array
) -> tuple[int, Array, Array]:
    """Return the best N near `guess`, and that covariance.

    The third result is how far W is off at `guess`, or zero unless that is surely wrong.
    """
    trials = {guess: score(guess, start)}

    def loss(horizon: int) -> float:
        if horizon not in trials:
            nearest = min(trials, key=lambda tried: abs(tried - horizon))
            trials[horizon] = score(horizon, trials[nearest].weights)
        return trials[horizon].loss

    best, stride = guess, max(guess // 8, 1)
    while stride and not budget.exhausted():
        sides = [n for n in (best - stride, best + stride) if bounds[0] <= n <= bounds[1]]
        lower = next((n for n in sides if loss(n) < loss(best) - _SAME), None)
        best, stride = (best, stride // 2) if lower is None else (lower, stride)
    temperature = trials[best].temperature
    for side in (-1, 1):  # outward, until the horizons are unlikely or make no difference
        horizon, stride = best, 1
        while bounds[0] <= best + side * stride <= bounds[1] and not budget.exhausted():
            last, horizon, stride = horizon, best + side * stride, 2 * stride
            unlikely = loss(horizon) > loss(best) + _SURE * temperature
            if unlikely or np.allclose(trials[horizon].weights, trials[last].weights, _SAME, 0):
                break
    horizons = sorted(trials)
    best = _best(trials, guess)
    odds = np.exp([(loss(best) - loss(n)) / temperature for n in horizons])
    odds *= np.gradient(horizons) if len(horizons) > 1 else 1.0
    shifts = np.array([trials[n].weights - trials[best].weights for n in horizons])
    covariance = (shifts.T * odds) @ shifts / odds.sum()
    wrong = loss(guess) > loss(best) + _SURE * temperature
    return best, covariance, shifts[horizons.index(guess)] * wrong


def _best(trials: dict[int, Trial], usual: int) -> int:
    """Return the N of the least loss. Of several that fit alike, it is the nearest to `usual`."""
    least = min(trial.loss for trial in trials.values())
    alike = [n for n, trial in trials.items() if not trial.loss > least + _ALIKE]
    return min(alike, key=lambda n: abs(n - usual))
