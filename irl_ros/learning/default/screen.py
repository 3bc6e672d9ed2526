"""Find outliers, by a robust regression of each equation on its own.

An equation on its own says how one term, its *anchor*, follows from the others: the input from
the state, or the acceleration from the forces. That is well posed even where the unknowns are not
unique, so the same regression also tells whether new samples are surprising.
"""

import math
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.problem import Shape
from irl_ros.learning.default.rows import Rows, divide, rms

OUTLIER = 5.0  # in expected residuals
LEAST_CHANGE = 0.003  # a smaller relative miss is no sign of a change
MAD = 1.4826  # a normal distribution's standard deviation over its median absolute value
_QUARTILE = 3.138  # and over the lower quartile of its absolute value
_OWN_ERROR = 0.25  # of the noise, at a row of typical size
_MOST_ITEMS = 600  # that the iteration looks at
_MOST_ITERATIONS = 30
_UNSEEN = 1e30  # the leverage, per unit, of a column that has been zero so far


class Scores(NamedTuple):
    """The (K, S) residuals of rows, in units of the residual to be expected."""

    own: Array
    twins: Array
    notable: Array  # turns either into units of no less than `LEAST_CHANGE`


class Screen(NamedTuple):
    """The regressions of the S equations that have an anchor."""

    width: int  # E
    equations: Array  # (S,) indices
    coefficients: Array  # (S, C, 1): a row times these is its residual
    whiteners: Array  # (S, C, C): a row times this has a norm near the anchor's usual size
    absolute: Array  # (S,): the residual that noise gives
    relative: Array  # (S,): and the part that grows with the row

    def scores(self, rows: Rows) -> Scores:
        """Measure the rows' misses. Rows unlike any seen so far are expected to miss by more."""
        measured = rows.measured.transpose(1, 0, 2)[self.equations]
        twins = rows.noise.transpose(1, 0, 2)[self.equations]
        white = measured @ self.whiteners
        sizes = np.sqrt(np.einsum("skc,skc->ks", white, white))
        expected = np.hypot(self.absolute + 1e-150, self.relative * sizes)
        residuals = (measured @ self.coefficients)[..., 0].T
        return Scores(
            own=residuals / expected,
            twins=(twins @ self.coefficients)[..., 0].T / expected,
            notable=expected / np.maximum(expected, LEAST_CHANGE * sizes),
        )

    def terms(self, rows: Rows, shape: Shape) -> tuple[Array, Array]:
        """Return the (K, S) anchor terms and residuals."""
        anchors = rows.measured[:, self.equations, shape.anchors[self.equations]]
        residuals = (rows.measured[:, self.equations] * self.coefficients[..., 0]).sum(axis=2)
        return anchors, residuals

    def passes(self, scores: Array, linked: bool) -> Array:
        """Return which of the (K, E) rows are no outliers. `linked`: an item fails as a whole."""
        passed = np.ones((len(scores), self.width), dtype=bool)
        passed[:, self.equations] = np.abs(scores) < OUTLIER
        return passed & passed.all(axis=1, keepdims=True) if linked else passed


def fit_screen(measured: Array, shape: Shape, robust: bool = True) -> Screen:
    """Fit each equation of (K, E, C) rows that has an anchor."""
    equations = np.flatnonzero(shape.anchors >= 0)
    count, width = len(equations), measured.shape[2]
    screen = Screen(
        width=measured.shape[1],
        equations=equations,
        coefficients=np.zeros((count, width, 1)),
        whiteners=np.zeros((count, width, width)),
        absolute=np.zeros(count),
        relative=np.zeros(count),
    )
    for index, equation in enumerate(equations):
        rows, anchor = np.ascontiguousarray(measured[:, equation]), shape.anchors[equation]
        whitener, seen = _whitener(rows, anchor, max(shape.accuracy, 1e-7))
        target, features = rows[:, anchor], rows @ whitener[:, seen]
        fit, screen.absolute[index], screen.relative[index] = _regress(
            features, target, shape.harmless, robust
        )
        screen.coefficients[index, :, 0] = -whitener[:, seen] @ fit
        screen.coefficients[index, anchor] = 1.0
        screen.whiteners[index] = whitener * rms(target) / np.sqrt(max(seen.sum(), 1))
    return screen


def _whitener(rows: Array, anchor: int, tolerance: float) -> tuple[Array, Array]:
    """Return the map to uncorrelated features of unit size, and which of them the data show."""
    gram = rows.T @ rows / len(rows)
    scale = np.sqrt(gram.diagonal())
    active = scale > 0
    whitener = np.diag(np.where(active, 0.0, _UNSEEN))
    whitener[anchor, anchor], active[anchor] = 0.0, False
    block, scale = np.ix_(active, active), scale[active]
    variances, directions = np.linalg.eigh(gram[block] / np.outer(scale, scale))
    whitener[block] = directions / np.sqrt(np.maximum(variances, tolerance**2)) / scale[:, None]
    seen = np.zeros(len(active), dtype=bool)
    seen[active] = variances > tolerance**2
    return whitener, seen


def _regress(
    features: Array, target: Array, floor: float, robust: bool
) -> tuple[Array, float, float]:
    """Return coefficients, and the absolute and relative scale of the inliers' residuals."""
    leverage = np.einsum("kr,kr->k", features, features) / max(features.shape[1], 1)
    typical = float(rms(target))
    size = np.sqrt(leverage) * typical
    if not robust:
        fit = _least_squares(features, target, np.ones(len(target)))
        return fit, *_scales(target - features @ fit, size, typical, floor)
    some = slice(None, None, -(-len(target) // max(_MOST_ITEMS, 20 * features.shape[1])))
    x, y, sizes = features[some], target[some], size[some]
    # Large rows start with less say, since they pull hardest when they are wrong.
    say = weights = 1.0 / np.maximum(leverage[some], 1.0)
    fit, absolute, relative, last = np.zeros(0), 0.0, floor, np.inf
    for _ in range(_MOST_ITERATIONS):
        fit = _least_squares(x, y, weights)
        residual = y - x @ fit
        absolute, relative = _scales(residual, sizes, typical, floor)
        spread = math.hypot(absolute, relative * typical)
        if spread > 0.97 * last or (np.abs(residual) <= floor * sizes).all():
            break
        last = spread
        weights = say / (1.0 + divide(residual, np.hypot(absolute, relative * sizes)) ** 2)
    inliers = np.abs(target - features @ fit) <= OUTLIER * np.hypot(absolute, relative * size)
    fit = _least_squares(features, target, inliers.astype(float))
    return fit, *_scales(y - x @ fit, sizes, typical, floor)


def _least_squares(features: Array, target: Array, weights: Array) -> Array:
    weighted = features.T * weights
    ridge = (1e-11 * weights.sum() + 1e-300) * np.eye(features.shape[1])
    return np.linalg.solve(weighted @ features + ridge, weighted @ target)


def _scales(residual: Array, size: Array, typical: float, floor: float) -> tuple[float, float]:
    """Return a and r such that a residual's standard deviation is about hypot(a, r·size).

    They come from the median residuals of the small rows and of the large ones, each of which
    hold half of the total size.
    """
    order = size.argsort()
    residual, size = np.abs(residual)[order], size[order]
    total = size.cumsum()
    split = min(max(int(total.searchsorted(0.5 * total[-1])), 1), len(size) - 1)
    small = MAD * _quantile(residual[:split])
    # Outliers gather among the large rows, so there the lower quartile is taken too.
    large = min(MAD * _quantile(residual[split:]), 1.3 * _QUARTILE * _quantile(residual[split:], 4))
    low, high = float(size[split // 2]), float(size[(split + len(size)) // 2])
    growth = (large**2 - small**2) / (high**2 - low**2) if high > low else 0.0
    # Outliers may be most of the large rows, but not most of all.
    relative = min(max(growth, 0.0) ** 0.5, MAD * _quantile(divide(residual, size)))
    absolute = max(small**2 - (relative * low) ** 2, (small / 2) ** 2) ** 0.5
    # The fit's own error grows with the row too.
    return absolute, max(relative, _OWN_ERROR * absolute / typical if typical else 0.0, floor)


def _quantile(values: Array, one_in: int = 2) -> float:
    return float(np.partition(values, len(values) // one_in)[len(values) // one_in])
