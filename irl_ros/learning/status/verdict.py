"""The status of the default method: one function of the evidence."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from irl_ros.learning.estimate import USABLE, Status
from irl_ros.learning.evidence import Evidence, Stage
from irl_ros.learning.regression.problem import LEAST_MISFIT, MOST_OUTLIERS

USELESS = 2 / 3  # of an equation: a term that a cure moves by so much was off by a factor of three
_HALF = 0.5**0.5  # a relative misfit that leaves half of an equation's mean square unexplained
_UNSEEN = 1.5  # how much worse unseen stretches may be predicted: twice the mean square, about
_IMPLIED = 2.0  # how much worse an implied equation may hold: it is quadratic in the others' terms
_ASTRAY = 10.0  # a relative miss that only a run which blows up can reach
_FAR_WORSE = 3.0  # times the fitted miss: another log's motion alone moves it by up to two


class Verdict(NamedTuple):
    """A status, and why."""

    status: Status
    reason: str  # a key of `advice.REASONS`
    details: tuple[Any, ...] = ()  # for that sentence


_TOO_LITTLE = Verdict("learning", "too_little")
_RUNS_AWAY = Verdict("poor_fit", "runs_away")


def judge(e: Evidence) -> Verdict:
    """Return the status. What was found beside the fits can only lower that of the fits."""
    verdict = _of_fits(e)
    harm = max((each.harm for each in e.explanations.values()), default=0.0)
    if harm > USELESS:
        return Verdict("poor_fit", "useless")
    if e.better:
        return Verdict("poor_fit", "better_keys", (e.better,))
    if e.untried and verdict.status in (*USABLE, "poor_fit"):
        return _TOO_LITTLE
    if verdict.status in USABLE and (missed := _of_validation(e)):
        return missed
    return Verdict("approximate", "biased") if verdict.status == "converged" and harm else verdict


def policy_fits(e: Evidence) -> bool:
    """Tell whether the policy has been fitted well enough, and for long enough, to be left."""
    stage = e.stages.get("cost")
    return bool(
        stage and stage.long_enough and not _failure("cost", stage._replace(disagrees=False), {})
    )


def _of_fits(e: Evidence) -> Verdict:
    if not (e.stages and e.moved):
        return Verdict("learning", "at_rest" if e.stages else "no_unknowns")
    misfits: dict[str, float] = {}
    for what, stage in e.stages.items():
        if failure := _failure(what, stage, misfits):
            return failure
        misfits[what] = float(stage.fit.misfit.max())
    fits = [stage.fit for stage in e.stages.values()]
    undetermined = np.concatenate([fit.undetermined & fit.needed for fit in fits])
    if undetermined.any():
        if not all(stage.long_enough for stage in e.stages.values()):
            return _TOO_LITTLE
        if e.unresolved:
            return Verdict("not_unique", "unresolved", (e.unresolved, e.step))
        in_dynamics = "dynamics" in e.stages and bool(undetermined[: len(fits[0].values)].any())
        names = [e.names[index] for index in np.flatnonzero(undetermined).tolist()]
        return Verdict("not_unique", "not_unique", (names, in_dynamics))
    for what, stage in e.stages.items():
        if stage.undecided:
            return Verdict("learning", "undecided", (what, e.finished))
    verdict = _by_std(e, misfits)
    pressed = np.flatnonzero(np.concatenate([np.resize(f.pressed, len(f.values)) for f in fits]))
    if len(pressed) and verdict.status in USABLE:
        return Verdict("approximate", "bounded", ([e.names[index] for index in pressed.tolist()],))
    return verdict


def _failure(what: str, stage: Stage, before: Mapping[str, float]) -> Verdict | None:
    """Say why a regression has no fit to use, if so. `before` are the misfits that it rests on."""
    fit = stage.fit
    if not stage.has_data and before:
        return Verdict("learning", "no_optimal_samples")
    if not stage.solved and stage.long_enough:
        return Verdict("learning", "no_rows") if what == "cost" else _RUNS_AWAY
    if not fit.enough:
        return _TOO_LITTLE
    if stage.disagrees:
        return Verdict("poor_fit", "disagreement", (what,))
    if what == "dynamics" and not fit.relative.max() < _ASTRAY:
        return _RUNS_AWAY
    direct, implied = fit.misfit[~stage.implied], fit.misfit[stage.implied].max(initial=0.0)
    if max(np.median(direct) / stage.roughest, direct.max() / max(_HALF, stage.roughest)) > 1 and (
        direct.max() > stage.tolerance
    ):
        return Verdict("poor_fit", "misfit", (what, float(fit.misfit.max())))
    if implied > max(stage.tolerance, _IMPLIED * direct.max()):
        dynamics = before.get("dynamics", 0.0)
        return Verdict(
            "poor_fit", "inconsistent", (implied, dynamics * (dynamics > stage.tolerance))
        )
    # Outliers are a thing apart only where the rest fits. Otherwise many are a wrong form's tail.
    if fit.outliers > MOST_OUTLIERS / (2 if direct.max() > LEAST_MISFIT else 1):
        return Verdict("poor_fit", "many_outliers", (what, fit.outliers))
    if stage.objection == "baseline":
        return Verdict("poor_fit", "baseline")
    return Verdict("poor_fit", "negative", (stage.objection,)) if stage.objection else None


def _by_std(e: Evidence, misfits: Mapping[str, float]) -> Verdict:
    """Judge fits that determine every unknown.

    Coloured noise is known only at the top of its spectrum, and on a real mechanism is hard to
    tell from a misfit. So it passes for noise only where it leaves no misfit and no wide std.
    """
    fits = [stage.fit for stage in e.stages.values()]
    relative = np.concatenate([fit.needed * fit.std / fit.size for fit in fits])
    systematic = np.concatenate([fit.systematic.diagonal() / fit.size**2 for fit in fits])
    order = np.argsort(-relative)
    wide = order[~(relative[order] <= e.std_tolerance)]
    uncertain = Verdict("learning", "uncertain", ([e.names[index] for index in wide.tolist()],))
    missed = {what: float(stage.fit.relative.max()) for what, stage in e.stages.items()}
    clean = not len(wide) and max(misfits.values()) <= LEAST_MISFIT
    suspect = missed if e.coloured and not clean else misfits
    inexact = {what: missed[what] for what, s in e.stages.items() if suspect[what] > s.tolerance}
    # Even a misfit within the tolerance may keep a std wide, which more data would not mend.
    if not inexact and (systematic[wide] > relative[wide] ** 2 / 2).any():
        inexact = {what: missed[what] for what, m in misfits.items() if m > LEAST_MISFIT}
    if not inexact:
        return uncertain if len(wide) else Verdict("converged", "converged")
    for what, stage in e.stages.items():
        if not stage.long_enough:
            return _TOO_LITTLE
        if what in inexact and stage.fit.unseen > _UNSEEN:
            return Verdict("learning", "unproven", (what, stage.fit.unseen))
    told = (stage.fit for stage in e.stages.values() if not stage.by_forecasts)
    if not all((fit.std <= np.maximum(fit.size, fit.scale))[fit.needed].all() for fit in told):
        return uncertain  # Some term is less certain than its equation is large.
    return Verdict("approximate", "approximate", (inexact, *uncertain.details))


def _of_validation(e: Evidence) -> Verdict | None:
    """Say which equation or input the other logs miss far worse than the fitted ones, if any.

    Livelier motion alone raises the miss itself, and quieter motion its part of the signal. So
    both must be far larger.
    """
    found = [
        (miss.relative / stage.roughest, name, miss.relative, seen.relative)
        for stage, name, miss, seen in e.validated()
        if miss.relative > _FAR_WORSE * max(seen.relative, stage.tolerance)
        and miss.rms > _FAR_WORSE * seen.rms
    ]
    if not found:
        return None
    excess, *details = max(found)
    return Verdict("poor_fit" if excess > 1 else "approximate", "validation", tuple(details))
