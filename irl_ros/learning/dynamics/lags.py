"""First-order lags, ẋ = −a·x + …, whose rate is mostly disturbance.

A base's speed follows its command so closely that ẋ is the smallest term. A slow disturbance on x
then shrinks a, if ẋ is regressed on x. A stationary disturbance is uncorrelated with its own rate,
so it does no such harm the other way round:

    x = −ẋ/a + …

A fast disturbance makes that a too large. The truth lies between the two regressions, so their gap
goes into the std.
"""

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.model.interface import Model

_UNEXPLAINED = 0.5  # of the rate: the two regressions then differ by a third or more


def decay_columns(model: Model) -> Array:
    """Return which (E, p) unknowns multiply the state whose rate a first-order equation gives."""
    dynamics, rng = model.dynamics, np.random.default_rng(0)
    columns = np.zeros((len(dynamics.equations), len(dynamics.unknowns)), dtype=bool)
    x, u, context = (
        rng.uniform(0.1, 1.0, (1, len(names)))
        for names in (model.states, model.inputs, model.signals.context)
    )
    for equation, name in enumerate(() if model.arm else dynamics.equations):
        if (state := model.states.index(name)) not in dynamics.positions:
            moved = x + np.eye(x.shape[1])[state] / 2
            here, there = (dynamics.rows(at, 0 * x, u, context)[0, equation] for at in (x, moved))
            columns[equation] = np.abs(here - there)[:-1] > 0
    return columns


def turned(rows: Array, decay: Array) -> tuple[dict[int, int], Array]:
    """Return the column of x for each such lag among (K, E, p + 1) rows, and θ the usual way round.

    That θ is NaN for the unknowns of other equations.
    """
    columns, usual = {}, np.full(decay.shape[1], np.nan)
    for equation in np.flatnonzero(decay.any(axis=1)).tolist():
        others, rate = rows[:, equation, :-1], rows[:, equation, -1]
        values = np.linalg.lstsq(others, -rate, rcond=None)[0]
        terms = decay[equation] * rms(others) * np.abs(values)
        if terms.max() > rms(rate) and rms(others @ values + rate) > _UNEXPLAINED * rms(rate):
            columns[equation] = int(terms.argmax())
            usual = np.where(others.any(axis=0), values, usual)
    return columns, usual
