"""Find outliers by iteratively reweighted least squares, on each equation's reduced form.

The reduced form explains one column y of an equation by its others X, with no regard to the other
equations. That is well posed even where the unknowns are not unique. A row's score is

    (y − Xβ) / (σ · max(1, g·d))

where d is the Mahalanobis length of X, 1 for a typical row, and g is the part of σ that is not
noise: a misfit grows with the row, and a row unlike any seen so far is expected to miss.
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.regression import student
from irl_ros.learning.regression.problem import Structure
from irl_ros.learning.regression.rows import Rows
from irl_ros.learning.regression.stack import at_most

OUTLIER = 5.0  # σ: normal noise passes it once in two million rows
MAD = 1.4826  # a normal distribution's σ over its median absolute value
_BULK = 0.9  # the quantile of a column that gives its size: up to a tenth may be wild
_SUBSET = 600  # rows that the iteration looks at: they fix σ to 5%
_FAINTEST = 1e-6  # of a typical row: the least say, so that an equation with no X has some
_RUN = 9  # neighbours whose mean shows a miss at a third of the size
_NEIGHBOURS = 32  # whose median noise a few bad rows among them do not spoil
_NOISIER = 10.0  # than the other rows, at most: rounding grows so from one decade to the next
_OWN_ERROR = 0.25  # the least g: the error of β, from as few as 16 rows for each column
_ROUNDED = 2e-4  # relative: a rounded setpoint makes a run of rows lean by so much
_BURST = 50.0  # times the usual residual: what is larger still is left to show as outliers
_LEAST_SPARE = 0.05  # of the rows: with none to spare, σ would be infinite
_UNSEEN = 1e30  # the length, per unit, of a column that has been zero so far


class ReducedForm(NamedTuple):
    """The regressions of the S equations that have a dependent column."""

    equations: Array  # (S,) indices
    coefficients: Array  # (S, C): a row times these is y − Xβ
    whiteners: Array  # (S, C, C): a row times this has the length g·d
    scale: Array  # (S,): σ
    signal: Array  # (S,): the root mean square of y

    def residuals(self, rows: Array) -> Array:
        """Return y − Xβ for (K, E, C) rows, as (K, S)."""
        return np.einsum("ksc,sc->ks", rows[:, self.equations], self.coefficients)

    def expected(self, rows: Array) -> Array:
        """Return σ · max(1, g·d), as (K, S)."""
        white = rows.transpose(1, 0, 2)[self.equations] @ self.whiteners
        return self.scale * np.sqrt(np.einsum("skc,skc->ks", white, white).clip(min=1.0)) + 1e-300

    def scores(self, rows: Rows) -> tuple[Array, Array]:
        """Return the (K, S) scores of the rows, and those of their noise.

        No row is expected to miss by less than its neighbours do, where noise explains that.
        """
        residuals, noise = self.residuals(rows.measured), self.residuals(rows.noise)
        count = min(len(noise), _NEIGHBOURS)
        groups = len(noise) // count
        both = np.abs([residuals, noise])[:, : groups * count]
        both = both.reshape(2, groups, count, noise.shape[1])
        medians = np.sort(both, axis=2)[:, :, count // 2]
        local = np.minimum(MAD * medians.min(axis=0), _NOISIER * self.scale)
        local = local[np.minimum(np.arange(len(noise)) // count, len(local) - 1)]
        expected = np.maximum(self.expected(rows.measured), local)
        return residuals / expected, noise / expected

    def passes(self, scores: Array, equations: int, linked: bool) -> Array:
        """Return which of the (K, E) rows are no outliers. `linked`: an item fails as a whole."""
        passed = np.ones((len(scores), equations), dtype=bool)
        passed[:, self.equations] = np.abs(scores) < OUTLIER
        return passed & passed.all(axis=1, keepdims=True) if linked else passed


def trusted_of(suspect: Array) -> Array:
    """Return the items to start a fit from: those not suspect, or all if half of them are."""
    return ~suspect if suspect.mean() < 0.5 else np.ones(len(suspect), dtype=bool)


def fit_reduced_form(
    rows: Rows, structure: Structure, suspect: Array, overlap: float
) -> ReducedForm:
    """Fit each equation that has a dependent column, starting from the rows not `suspect`."""
    trusted = trusted_of(suspect)
    equations = np.flatnonzero(structure.dependent >= 0)
    count, width = len(equations), rows.measured.shape[2]
    coefficients, whiteners = np.zeros((count, width)), np.zeros((count, width, width))
    form = ReducedForm(equations, coefficients, whiteners, np.zeros(count), np.zeros(count))
    for index, equation in enumerate(equations):
        own = np.ascontiguousarray(rows.measured[:, equation])
        parts = _fit(own, trusted, structure.dependent[equation], structure, overlap)
        for array, part in zip(form[1:], parts, strict=True):
            array[index] = part
    noise = divide(MAD * np.median(np.abs(form.residuals(rows.noise)), axis=0), form.scale)
    form.whiteners[:] *= np.sqrt(np.maximum(1 - noise**2, _OWN_ERROR**2))[:, None, None]
    return form


def with_runs(scores: Array, form: ReducedForm) -> Array:
    """Mark as outliers, too, rows that lean one way with their neighbours, as in a saturation."""
    if len(scores) < 3 * _RUN or not scores.size:
        return scores
    clipped = scores.clip(-OUTLIER, OUTLIER).T
    means = np.array([np.convolve(column, np.full(_RUN, 1 / _RUN), "same") for column in clipped]).T
    usual = np.maximum(MAD * np.median(np.abs(means), axis=0), _RUN**-0.5)
    usual = np.maximum(usual, divide(_ROUNDED * form.signal, form.scale))
    return np.where((np.abs(means) > OUTLIER * usual) & (means * scores > 0), OUTLIER, scores)


def whiten(rows: Array, dependent: int, weights: Array, tolerance: float) -> tuple[Array, Array]:
    """Return the map from (K, C) rows to uncorrelated X of unit size, and which X the data show."""
    gram = (rows.T * weights) @ rows / weights.sum()
    scale = np.sqrt(gram.diagonal())
    active = scale > 0
    whitener = np.diag(np.where(active, 0.0, _UNSEEN))
    whitener[dependent, dependent], active[dependent] = 0.0, False
    block, scale = np.ix_(active, active), scale[active]
    variances, directions = np.linalg.eigh(gram[block] / np.outer(scale, scale))
    floor = max(tolerance**2, student.RIDGE / 1000)
    whitener[block] = directions / np.sqrt(np.maximum(variances, floor)) / scale[:, None]
    seen = np.zeros(len(active), dtype=bool)
    seen[active] = variances > floor
    return whitener, seen


def weighted_fit(features: Array, target: Array, weights: Array) -> Array:
    """Return the least-squares coefficients of whitened features."""
    weighted = features.T * weights
    ridge = (student.RIDGE * weights.sum() + 1e-300) * np.eye(features.shape[1])
    return np.linalg.solve(weighted @ features + ridge, weighted @ target)


def _fit(
    rows: Array, trusted: Array, dependent: int, structure: Structure, overlap: float
) -> tuple[Array, Array, float, float]:
    """Return one equation's entries of a `ReducedForm`."""
    sizes = np.abs(at_most(_SUBSET, rows))
    bulk = np.sort(sizes, axis=0)[int(_BULK * (len(sizes) - 1))]
    bulk = np.where(bulk > 0, bulk, np.abs(rows).max(axis=0))
    # Mallows weights: a large row has no more say than a typical one, as it pulls hardest if wrong.
    say = trusted / np.maximum(divide(np.abs(rows), bulk).max(axis=1), 1.0) ** 2
    whitener, seen = whiten(rows, dependent, say, structure.accuracy)
    features, target = rows @ whitener[:, seen], rows[:, dependent]
    typical = np.sqrt(max(seen.sum(), 1))  # the length of a row of features
    whitener = whitener / typical
    length = np.linalg.norm(features, axis=1) / typical
    signal = float(np.sqrt(say @ target**2 / say.sum()))
    floor, reach = structure.harmless * signal, np.maximum(length, 1.0)

    some = np.flatnonzero(trusted)[:: -(-len(rows) // max(_SUBSET, 20 * features.shape[1]))]
    # A row with little signal fits any β, so it has little say in σ either.
    table = np.column_stack([features, -target])[some] / reach[some, None]
    setup = student.Setup(np.array([floor]), (say * length.clip(_FAINTEST, 1.0))[some, None])
    start = student.fit(table[:, None], np.zeros(features.shape[1]), setup)
    fit, scale = start.values, float(start.spread[0])
    # A fit passes closer to its own rows than to new ones, by the degrees of freedom that it takes.
    spare = max(1 - overlap * features.shape[1] / trusted.sum(), _LEAST_SPARE)
    scale /= spare**0.5
    # σ-clipping from the inside: σ grows over a misfit's long tail, and stops at a gap.
    for _ in range(student.MOST_ROUNDS):
        inliers = np.abs(target - features @ fit) <= OUTLIER * scale * reach
        fit, last = weighted_fit(features, target, inliers / reach**2), scale
        scale = max(float(rms(((target - features @ fit) / reach)[inliers])) / spare**0.5, floor)
        if scale <= (1 + student.SETTLED) * last:
            break
    coefficients = -whitener[:, seen] @ fit * typical
    coefficients[dependent] = 1.0
    return coefficients, whitener, scale, signal


def by_local_variance(residuals: Array, least: Array) -> Array:
    """Return weights that even out (K, E) residuals which come in bursts of over `least`."""
    kernel = np.ones(min(_NEIGHBOURS, len(residuals)))
    squares = np.array([np.convolve(column**2, kernel, "same") for column in residuals.T]).T
    local = np.sqrt(squares / len(kernel))
    return divide(np.maximum(np.median(local, axis=0), least), local, 1.0).clip(1 / _BURST, 1.0)
