"""Find the amendments that explain a misfit of the dynamics, by stepwise selection."""

from collections.abc import Iterator, Sequence

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.dynamics.problem import DynamicsProblem
from irl_ros.learning.evidence import Cause
from irl_ros.learning.regression import score
from irl_ros.learning.regression.problem import LEAST_MISFIT
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.rival import Amendment, Rival

_MOST_ROUNDS = 5  # three causes at once, and two second looks
_STEP = score.MOST ** (1 / 3)  # of a misfit, that one of those three causes may leave

Kinds = Sequence[type[Amendment]]


def amend(plain: Rival, kinds: Kinds) -> Rival:
    """Add the best amendment, again and again. Then drop each that has not earned its place."""
    best = plain
    for _ in range(_MOST_ROUNDS):
        if best.physical and not best.score.can_be_mended(np.hypot(_noise(best), LEAST_MISFIT)):
            break
        better = [rival for rival in _tried(best, kinds) if _improves(rival, best)]
        if not better:
            break
        best = _simplest([rival for rival in better if rival.physical] or better)
    for key, amendment in reversed(best.amendments.items()):
        if not _earns(best, simpler := best.without(key), type(amendment)):
            best = simpler
    return best if best.amendments and _earns(best, plain) else plain


def causes(best: Rival, plain: Rival, kinds: Kinds, cure: Cure) -> Iterator[Cause]:
    """Yield a rival's causes, the largest first. After each comes any that would fit as well."""
    bases = {k: best.without(k) if len(best.amendments) > 1 else plain for k in best.amendments}
    order = sorted(bases, key=lambda key: -bases[key].score.loss)
    # One that reads the signals anew builds on those before it, and so does its cure.
    chained = [key for key, each in best.amendments.items() if each.rereads]
    in_turn, present = iter(chained), {type(each) for each in best.amendments.values()}
    for key in (next(in_turn) if key in chained else key for key in order):
        yield from best.amendments[key].causes(best, cure)
        for other in (kind for kind in kinds if kind not in present):
            base = bases[key]
            earned = (rival for rival in _tried(base, [other]) if _earns(rival, base, other))
            alike = [rival for rival in earned if not best.score.beats(rival.score)]
            if alike and (rival := _simplest(alike)).unknowns <= best.unknowns:
                for cause in [*rival.amendments.values()][-1].causes(rival, Cure(best.model)):
                    yield cause._replace(alternative=True)


def harm(best: Rival, plain: Rival) -> float:
    """Return how far the amendments move a term that seemed known, as a part of its equation."""
    excerpt = plain.motion.excerpt
    count = len(excerpt.theta)
    moves = np.abs(best.fit.values[:count] - excerpt.theta) * ~excerpt.belief.undetermined[:count]
    return float((rms(best.rows[..., :count]) * moves / best.size[:, None]).max(initial=0.0))


def _tried(rival: Rival, kinds: Kinds) -> Iterator[Rival]:
    for kind in kinds:
        yield from rival.tried(kind)


def _simplest(rivals: Sequence[Rival]) -> Rival:
    """Return the one with the fewest unknowns, of those that the best does not beat."""
    return min(score.alike(rivals, lambda rival: rival.score), key=lambda rival: rival.unknowns)


def _improves(rival: Rival, before: Rival) -> bool:
    """Tell whether it fits better, or fits as well and is simpler or more physical."""
    if not all(amendment.physical(rival) for amendment in rival.amendments.values()):
        return False
    standing = [(-each.negative_inertias.sum(), -each.unknowns) for each in (rival, before)]
    if standing[0] > standing[1] and not before.score.beats(rival.score):
        return True
    if standing[0] >= standing[1]:
        return rival.score.beats(before.score)
    return rival.score.earns(before.score, left=_STEP)


def _earns(rival: Rival, other: Rival, kind: type[Amendment] = Amendment) -> bool:
    """Tell whether it is physical, and removes most of the misfit or a negative inertia."""
    useful = DynamicsProblem.roughest
    if not rival.physical:
        return False
    cured = other.negative_inertias & (rival.score.missed < useful)
    made_physical = bool(cured.any()) and not other.score.beats(rival.score)
    if not (made_physical or rival.score.earns(other.score, useful)):
        return False
    if kind.leaves >= score.MOST:
        return True
    # Where an input's factor is unknown, a wrong signal can fit by making the input idle.
    if (rival.drive(rival.point) < score.MOST * rival.drive(other.point)).any():
        return False
    return rival.score.mends(other.score, useful, _noise(rival), kind.leaves)


def _noise(rival: Rival) -> Array:
    """Return the part of each equation's relative miss that is noise."""
    return np.minimum(rms(rival.noise) / rival.unit, rival.score.missed)
