"""The status that the default method's regressions justify, and the advice that goes with it."""

from collections.abc import Mapping, Sequence

import numpy as np

from irl_ros.learning.estimate import Status
from irl_ros.learning.methods.online import OnlineRegression
from irl_ros.learning.selection.changes import LEAST_CHANGE, MOST_OUTLIERS
from irl_ros.learning.status import advice

_FAIR_TRIAL = 2.5  # s of movement before a lack of information is put down to the problem
_SLIGHT = LEAST_CHANGE / 2  # a relative misfit that quadrature alone commonly gives
_HALF = 0.5**0.5  # a relative misfit that leaves half of an equation's mean square unexplained
_UNSEEN = 1.5  # how much worse unseen stretches may be predicted: twice the mean square, about
_IMPLIED = 2.0  # how much worse an implied equation may hold: it is quadratic in the others' terms
_LOOSEST = 1.0  # of a leading term: a term that is more uncertain leaves the fit of no use


def judge(
    regressions: Mapping[str, OnlineRegression],
    names: Sequence[str],
    std_tolerance: float,
    coloured: bool,
) -> tuple[Status, str]:
    """Judge the regressions of the "dynamics" and the "cost", whose unknowns are `names`.

    `coloured` noise is known only at the top of its spectrum, and on a real mechanism is hard to
    tell from a misfit. So it passes for noise only where it leaves every std narrow.
    """
    misfits: dict[str, float] = {}
    for what, regression in regressions.items():
        if failure := _failure(what, regression, misfits):
            return failure
        misfits[what] = float(regression.fit.misfit.max())

    fits = [regression.fit for regression in regressions.values()]
    undetermined = np.concatenate([fit.undetermined & fit.needed for fit in fits])
    if undetermined.any():
        if min(regression.span for regression in regressions.values()) < _FAIR_TRIAL:
            return "learning", advice.TOO_LITTLE
        in_dynamics = "dynamics" in regressions and bool(undetermined[: len(fits[0].values)].any())
        open_names = [names[index] for index in np.flatnonzero(undetermined).tolist()]
        return "not_unique", advice.not_unique(open_names, in_dynamics)
    for what, regression in regressions.items():
        if regression.doubts:
            return "learning", advice.doubt(what)

    relative = np.concatenate([fit.needed * fit.std / fit.size for fit in fits])
    systematic = np.concatenate([fit.systematic.diagonal() / fit.size**2 for fit in fits])
    order = np.argsort(-relative)
    wide = order[~(relative[order] <= std_tolerance)]
    doubtful = [names[index] for index in wide.tolist()]
    missed = {what: float(r.fit.relative.max()) for what, r in regressions.items()}
    suspect = missed if coloured and doubtful else misfits
    rough = {
        what: missed[what] for what, r in regressions.items() if suspect[what] > r.problem.tolerance
    }
    # Even a misfit within the tolerance may keep a std wide, which more data would not mend.
    if not rough and (systematic[wide] > relative[wide] ** 2 / 2).any():
        rough = {what: missed[what] for what, m in misfits.items() if m > _SLIGHT}
    if not rough:
        return (
            ("learning", advice.uncertain(doubtful))
            if doubtful
            else ("converged", advice.CONVERGED)
        )
    for what, regression in regressions.items():
        if regression.span < _FAIR_TRIAL:
            return "learning", advice.TOO_LITTLE
        if what in rough and regression.fit.unseen > _UNSEEN:
            return "learning", advice.unproven(what, regression.fit.unseen)
    if not all((f.std <= _LOOSEST * np.maximum(f.size, f.scale))[f.needed].all() for f in fits):
        return "learning", advice.uncertain(doubtful)
    return "approximate", advice.approximate(rough, doubtful)


def _failure(
    what: str, regression: OnlineRegression, before: Mapping[str, float]
) -> tuple[Status, str] | None:
    """Say why a regression has no fit to use, if so. `before` are the misfits that it rests on."""
    problem, fit, last = regression.problem, regression.fit, regression.last
    if not len(regression.stack):
        return "learning", advice.NO_OPTIMAL_SAMPLES if before else advice.TOO_LITTLE
    if last is None:
        stuck = what == "cost" and regression.span > _FAIR_TRIAL
        return "learning", advice.NO_ROWS if stuck else advice.TOO_LITTLE
    if not fit.enough:
        return "learning", advice.TOO_LITTLE
    if regression.disagrees:
        return "poor_fit", advice.disagreement(what)
    direct, implied = fit.misfit[~problem.implied], fit.misfit[problem.implied].max(initial=0.0)
    if not regression.usable or direct.max() > max(_HALF, problem.tolerance):
        return "poor_fit", advice.misfit(what, float(fit.misfit.max()))
    if implied > max(problem.tolerance, _IMPLIED * direct.max()):
        dynamics = before.get("dynamics", 0.0)
        return "poor_fit", advice.inconsistent(implied, dynamics * (dynamics > problem.tolerance))
    # Outliers are a thing apart only where the rest fits. Otherwise many are a wrong form's tail.
    if fit.outliers > MOST_OUTLIERS / (2 if direct.max() > _SLIGHT else 1):
        return "poor_fit", advice.many_outliers(what, fit.outliers)
    if objection := problem.objection(fit, regression.stack.items, last.point):
        return "poor_fit", advice.negative(objection)
    return None
