"""Find weights that enter an agent's rows nonlinearly, by Gauss-Newton on the rows' tangents."""

from collections.abc import Callable

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.regression import gauss_newton
from irl_ros.model.interface import Model


def first_guess(model: Model) -> Array:
    """Return W to start from. A factor of a nonlinear term is 1, or that term has no slopes."""
    return np.array([model.guesses.get(n, float(n in model.nonlinear)) for n in model.weights])


def inside(model: Model) -> Array:
    """Return which weights stand inside a function, so that no size of a term tells theirs."""
    return np.array([name in model.nonlinear.get(name, ()) for name in model.weights], bool)


def best_weights(model: Model, rows_about: Callable[[Array], Array], start: Array) -> Array:
    """Descend from `start` and from the first guess. `rows_about` some W are (K, E, len(W) + 1)."""

    def residuals(weights: Array) -> tuple[Array, Array]:
        rows = rows_about(weights)
        return rows @ np.append(weights, 1.0), rows[..., :-1]

    guess, ends = first_guess(model), []
    sizes = rms(np.nan_to_num(rows_about(guess), posinf=0.0, neginf=0.0))
    signal = np.maximum(sizes[:, -1], np.finfo(float).tiny)
    leading = np.min(
        signal[:, None] / sizes[:, :-1], axis=0, where=sizes[:, :-1] > 0, initial=np.inf
    )
    typical = np.where((guess != 0) | np.isinf(leading), np.abs(guess) + (guess == 0), leading)
    known = typical, inside(model) & (guess > 0), gauss_newton.GAIN, model.limits(model.weights)
    for values in [guess, start][: 1 + (start != guess).any()]:
        first = gauss_newton.evaluate(values, *residuals(values), signal)
        ends.append(gauss_newton.minimise(residuals, first, signal, *known))
    return min(ends, key=lambda end: end.loss).values
