"""Pick, from many amendments of one kind, the few that are worth a whole fit."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.selection.rival import Amendment, Rival, refined

_PROMISING = 2  # amendments of one kind that get a whole fit
_SECANT = 0.05  # a step for slopes. A tiny one turns the sign in dry friction rarely, and wildly
_LEFT = 0.8  # of the miss: one that leaves more, to first order, is not worth it

Family = Callable[[Array], Amendment]  # from parameters of a size near 1. At 0 it changes nothing


def most_promising(rival: Rival, amendments: Iterable[Amendment]) -> list[Rival]:
    """Return the rivals with those amendments that fit best in one round."""
    rivals = (rival.amended(each) for each in amendments if not budget.exhausted())
    return sorted(rivals, key=lambda each: np.log(each.quick_miss()).sum())[:_PROMISING]


def sized(rival: Rival, families: Sequence[Family], count: int = 1) -> Iterator[Rival]:
    """Fit the `count` parameters of the most promising families. The last must be significant."""
    starts = [(base, family) for family in families if (base := _start(rival, family, count))]
    left = [_left(base, family, count) for base, family in starts]
    for index in np.argsort(left)[:_PROMISING]:
        if left[index] < _LEFT and not budget.exhausted():
            make = maker(*starts[index])
            found = refined(make, np.zeros(count), 1.0, _SECANT)
            if abs(found.parameters[-1]) > SIGNIFICANT * np.sqrt(found.covariance[-1, -1]):
                last = make(found.parameters + found.step)
                yield min(found.rival, last, key=lambda each: each.score.loss)


def _start(rival: Rival, family: Family, count: int) -> Rival | None:
    """A size that was fitted beside some other fault is fitted again, once that one is known."""
    idle = family(np.zeros(count))
    if idle.key not in rival.amendments:
        return rival
    return rival.amended(idle) if len(rival.amendments) > 1 else None


def maker(rival: Rival, family: Family) -> Callable[[Array], Rival]:
    """Return what gives the rival with a member of the family."""
    return lambda at: rival.amended(family(at))


def _left(rival: Rival, family: Family, count: int) -> float:
    """Return the least part of an equation's miss that a family would leave, to first order."""
    fit, point = rival.fit, np.append(rival.fit.values, 1.0)
    nudged = (rival.amended(family(step)) for step in _SECANT * np.eye(count))
    slopes = np.nan_to_num(np.dstack([(other.rows - rival.rows) @ point for other in nudged]))
    pulls = np.einsum("kep,ke,keq->pq", rival.rows[..., :-1], fit.weights, slopes)
    slopes, root = slopes - rival.rows[..., :-1] @ (fit.inverse @ pulls), np.sqrt(fit.weights)
    design = (slopes * root[..., None]).reshape(-1, count)
    step = np.linalg.lstsq(design, (fit.residual * root).ravel(), rcond=None)[0]
    before, after = (rms(miss * root) for miss in (fit.residual, fit.residual - slopes @ step))
    return float(divide(after, before, 1.0).min())
