"""Find the causes that explain a misfit best."""

from collections.abc import Iterator, Sequence

import numpy as np

from irl_ros.arrays import rms
from irl_ros.learning.diagnosis.bench import PRICE, Bench
from irl_ros.learning.estimate import Finding
from irl_ros.learning.selection.causes import OF_COMMANDS, OF_DYNAMICS
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.law import Law

_MOST_ROUNDS = 5  # three causes at once, and two second looks
# What one cause may leave, and what all of them may: of the mean square of all equations together,
# or else of one among the worst. A real mechanism's own misfit gives way to these terms by less.
_SOME, _MOST = (0.75, 0.4), (0.5, 0.2)
_USELESS = 0.5  # a relative spread: a model that still misses by so much proves nothing
_DECISIVE = 1 / 3  # of an equation's spread: what a gross fault leaves, once it is mended
_SETTLED = 1e-3  # and one that is left alone, being little more than the quadrature's
_LAW_LEFT = 0.25  # of a law's miss. A policy is computed, so its true cause leaves little
_SIMPLER = 2.0  # times less that a later hypothesis about a law must leave, to win


def amend(plain: Bench, causes: Sequence[str]) -> Bench:
    """Add the amendment that scores best, again and again: forward selection.

    Return `plain` unless they take most of the misfit away, or make an inertia positive.
    """
    bench = plain
    for _ in range(_MOST_ROUNDS):
        if bench.relative.max() < _SETTLED and not bench.negative_inertias().any():
            break
        tried = (each for cause in causes for each in OF_DYNAMICS[cause].tries(bench))
        best = min((each for each in tried if _improves(each, bench)), key=_score, default=bench)
        if _score(best) > _score(bench) - 1:
            break
        bench = best
    return bench if _improves(bench, plain, _MOST) else plain


def described(bench: Bench, cure: Cure) -> Iterator[Finding]:
    """Yield the findings of a bench, in the order in which its amendments were made."""
    for name in bench.spent:
        yield from OF_DYNAMICS[name].findings(bench, cure)


def harm(bench: Bench, plain: Bench) -> float:
    """Return how far the amendments move a term that seemed known, against its equation."""
    evidence = plain.motion.evidence
    count = len(evidence.theta)
    moves = np.abs(bench.fit.values[:count] - evidence.theta)
    moves *= ~evidence.belief.undetermined[:count]
    terms = rms(bench.rows[..., :count]) * moves / bench.motion.magnitude[:, None]
    # A term may move far along a direction that hardly matters, if the fit is little better.
    decisive = (
        bench.relative < _DECISIVE * plain.relative
    ).any() or plain.negative_inertias().any()
    return float(terms.max(initial=0.0).clip(max=np.inf if decisive else _DECISIVE))


def of_law(law: Law, cure: Cure) -> Iterator[Finding]:
    """Yield the finding that explains one input's commands, if there is one."""
    best = None
    for tried in (each for tries in OF_COMMANDS for each in tries(law)):
        if tried.left < (best.left / _SIMPLER if best else _LAW_LEFT):
            best = tried
    if best:
        yield best.finding(cure)


def _score(bench: Bench) -> float:
    return bench.score + 2 * PRICE * int(bench.negative_inertias().sum())


def _improves(bench: Bench, before: Bench, left: tuple[float, float] = _SOME) -> bool:
    """Tell whether a bench does enough for what it adds."""
    added, sound = sum(bench.spent.values()) - sum(before.spent.values()), bench.relative < _USELESS
    ratios, cured = (bench.relative / before.relative) ** 2, before.negative_inertias()
    if added <= 0 or (sound & cured & ~bench.negative_inertias()).any():
        return bool(added <= 0 or ratios.max() * left[0] < 1)
    units = before.motion.magnitude if before.motion.model.arm else 1.0  # An arm's are all torques.
    squares, worst = (before.relative * units) ** 2, 2 * before.relative > before.relative.max()
    enough = (
        ratios @ squares < left[0] * squares.sum() or (sound & worst & (ratios < left[1])).any()
    )
    return bool(enough and sound.any() and -bench.independent @ np.log(ratios) / 2 > PRICE * added)
