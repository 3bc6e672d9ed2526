"""Find outliers where there is a prior: by reweighting the fit of all equations together.

One equation alone may then have more columns than rows, so its reduced form would fit anything.
A row a is instead expected to miss by max(σ, √(aᵀ·covariance·a)), which also allows for motion
that excites what none has excited before.
"""

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.regression import prior, student
from irl_ros.learning.regression.least_squares import triangle
from irl_ros.learning.regression.prior import Prior
from irl_ros.learning.regression.problem import Structure
from irl_ros.learning.regression.robust import MAD, OUTLIER, ReducedForm, trusted_of
from irl_ros.learning.regression.rows import Rows

_SOFT_ROUNDS, _HARD_ROUNDS = 4, 2  # with Student's weights, and then with outliers left out
_FIRST_MISS = 0.3  # of the prior's own miss: a guess at the fit's, allowing for rows that overlap
_CLIPS = 5  # rounds in which σ may grow over a misfit's long tail
_LEAST_FREEDOM = 0.01  # of a row: a fit through every row would leave none to divide by


def fit_joint_form(rows: Rows, structure: Structure, belief: Prior, suspect: Array) -> ReducedForm:
    """Return the form, with the same coefficients for every equation."""
    equations = np.flatnonzero(structure.dependent >= 0)
    a = np.ascontiguousarray(rows.measured[:, equations])
    dependent = structure.dependent[equations]
    sizes = rms(a[:, np.arange(len(equations)), dependent])
    # In these coordinates the prior is a unit normal, so the Gram matrix is well scaled.
    spread = belief.spread
    point, everything = np.append(belief.mean, 1.0), rows.measured.reshape(-1, len(spread) + 1)
    size = float(rms(everything @ point))
    expected = (_FIRST_MISS * size) ** 2 or 1.0
    spread *= np.sqrt(prior.widening(belief, triangle(everything), expected))
    features, miss = a[..., :-1].reshape(-1, len(spread)) @ spread, (a @ point).ravel()
    trusted = trusted_of(suspect)
    say, inflation = np.tile(trusted[:, None] * 1.0, len(equations)), 1.0
    scale = np.maximum(rms(a @ point) / OUTLIER, structure.harmless * sizes.max(initial=0.0))
    for turn in range(_SOFT_ROUNDS + _HARD_ROUNDS):
        weights = (np.sqrt(say / inflation) / scale).ravel()
        weighted = features * weights[:, None]
        root = np.linalg.inv(np.linalg.cholesky(weighted.T @ weighted + np.eye(len(spread)))).T
        step = -root @ (root.T @ (weighted.T @ (miss * weights)))
        point[:-1] = belief.mean + spread @ step
        signal = sizes * np.abs(point[dependent])
        leverage = ((weighted @ root) ** 2).sum(axis=1).reshape(say.shape)
        residual = (miss + features @ step).reshape(say.shape)
        inflation = prior.inflation(residual * say)
        # A fit passes closer to a row the more that row, with its like, pulls on it.
        residual = np.abs(residual) / np.sqrt((1 - inflation * leverage).clip(min=_LEAST_FREEDOM))
        floor = structure.harmless * (signal.max(initial=0.0) if structure.commensurate else signal)
        scale = np.maximum(MAD * np.median(residual[trusted], axis=0), floor)
        if turn < _SOFT_ROUNDS - 1:
            counted = np.broadcast_to(1.0 * trusted[:, None], say.shape)
            variance, say = student.weigh(residual**2, np.full(len(scale), floor), counted)
            say *= student.NU * variance / (student.NU + 1)
            continue
        for _ in range(_CLIPS):
            say = 1.0 * (residual <= OUTLIER * scale)
            square = divide((say * residual**2).sum(axis=0), say.sum(axis=0))
            scale = np.maximum(np.sqrt(square), floor)
    whitener = np.pad(spread @ root, (0, 1))
    coefficients = np.tile(point, (len(equations), 1))
    return ReducedForm(equations, coefficients, whitener / scale[:, None, None], scale, signal)
