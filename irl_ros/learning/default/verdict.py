"""The status that the regressions justify."""

from collections.abc import Mapping, Sequence

import numpy as np

from irl_ros.learning import advice
from irl_ros.learning.default.problem import Fit
from irl_ros.learning.default.regression import MOST_OUTLIERS, Regression
from irl_ros.learning.default.uncertainty import SLIGHT
from irl_ros.learning.estimate import Status
from irl_ros.learning.settings import Settings

_FAIR_TRIAL = 2.5  # s of movement before a lack of information is put down to the problem


def verdict(
    regressions: Mapping[str, Regression],
    names: Sequence[str],
    negative: str | None,
    settings: Settings,
) -> tuple[Status, str]:
    """Judge the regressions of the "dynamics" and the "cost", whose unknowns are `names`."""
    fits: list[Fit] = []
    for what, regression in regressions.items():
        if not len(regression.stack):
            started = what == "cost" and bool(fits)
            return "learning", advice.NO_OPTIMAL_SAMPLES if started else advice.TOO_LITTLE
        if regression.tracker is None:
            stuck = what == "cost" and regression.span > _FAIR_TRIAL
            return "learning", advice.NO_ROWS if stuck else advice.TOO_LITTLE
        review = regression.tracker.review
        if not review.fit.enough:
            return "learning", advice.TOO_LITTLE
        if regression.disagrees:
            return "poor_fit", advice.disagreement(what)
        # A policy is computed, so it can be held to more than physics can.
        if review.fit.misfit > settings.fit_tolerance / (2 if what == "cost" else 1):
            return "poor_fit", advice.misfit(what, review.fit.misfit)
        if review.outliers > MOST_OUTLIERS:
            return "poor_fit", advice.many_outliers(what, review.outliers)
        fits.append(review.fit)
    if negative:
        return "poor_fit", advice.negative(negative)

    undetermined = np.concatenate([fit.undetermined for fit in fits])
    if undetermined.any():
        if min(regression.span for regression in regressions.values()) < _FAIR_TRIAL:
            return "learning", advice.TOO_LITTLE
        in_dynamics = "dynamics" in regressions and bool(fits[0].undetermined.any())
        open_names = [names[index] for index in np.flatnonzero(undetermined).tolist()]
        return "not_unique", advice.not_unique(open_names, in_dynamics)
    relative = np.concatenate([fit.std / fit.size for fit in fits])
    wide = [
        index for index in np.argsort(-relative) if not relative[index] <= settings.std_tolerance
    ]
    if wide:
        systematic = np.concatenate([fit.systematic.diagonal() / fit.size**2 for fit in fits])
        what, worst = max(zip(regressions, fits, strict=True), key=lambda pair: pair[1].misfit)
        # More data would not help where the std is wide because the model misses.
        if (systematic[wide] > 0.6 * relative[wide] ** 2).any() and worst.misfit > SLIGHT:
            return "poor_fit", advice.biased(what, worst.misfit, [names[index] for index in wide])
        return "learning", advice.uncertain([names[index] for index in wide])
    for what, regression in regressions.items():
        if regression.doubts:
            return "learning", advice.doubt(what)
    return "converged", advice.CONVERGED
