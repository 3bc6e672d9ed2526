"""Noise draws for a state that is read in steps, as by a coarse encoder.

Rounding to a step q errs by a sawtooth of the state, whose variance is q²/12. While the state
stays on one level for several samples, that error is slow, and a fourth difference does not see it.
So the draw is the same sawtooth, at a random phase φ, of the smoothed state s:

    δ = q·(frac(s/q + φ) − ½)

It is scaled to make up only the variance that the fourth differences lack.
"""

import numpy as np

from irl_ros.arrays import Array, divide

_OFF_GRID = 0.05  # of q: how far from a whole number of steps a change may be, as logs are rounded
_MOSTLY = 0.9  # of the changes must lie on the grid: a few may be wraps or restarts
_FEWEST = 4  # changes: fewer lie on some grid by chance


class Rounding:
    """Finds each state's q, and adds to the draws of successive samples."""

    def __init__(self, states: int, rng: np.random.Generator) -> None:
        self._finest = np.full(states, np.inf)
        self._counts = np.zeros((2, states))  # of the changes, and of those on the grid
        self._phase = rng.random(states)
        self._past = np.empty((0, states))

    def __call__(self, x: Array, draws: Array, continues: bool, span: int) -> Array:
        """Return the (N, n) draws with rounding added. `span` samples are averaged to give s."""
        past = self._past if continues and len(self._past) else x[:1]
        both = np.concatenate([past, x])
        self._past, changes = both[-span:], np.abs(np.diff(both[len(past) - 1 :], axis=0))
        self._finest = np.minimum(self._finest, np.where(changes > 0, changes, np.inf).min(axis=0))
        levels = changes / self._finest
        on_grid = (changes > 0) & (np.abs(levels - np.round(levels)) < _OFF_GRID)
        self._counts += [(changes > 0).sum(axis=0), on_grid.sum(axis=0)]
        stepped = self._counts[1] >= np.maximum(_MOSTLY * self._counts[0], _FEWEST)
        if not stepped.any():
            return draws
        step = np.where(stepped, self._finest, 0.0)
        both = np.concatenate([both[:1].repeat(max(span - len(past), 0), axis=0), both])
        totals = np.nan_to_num(both - both[0]).cumsum(axis=0)
        smooth = both[0] + (totals[span:] - totals[:-span])[-len(x) :] / span
        lacking = (1 - divide(12 * (draws * draws).mean(axis=0), step**2, 1.0)).clip(min=0.0)
        sawtooth = (divide(smooth, step) + self._phase) % 1 - 0.5
        return draws + np.sqrt(lacking) * step * sawtooth
