"""An input with its sign turned. Where all else is unknown, it shows as a negative inertia."""

from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.evidence import Cause
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.excerpt import Excerpt
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.rival import Amendment, Rival
from irl_ros.learning.wording import subject

_PROMISING = 3  # choices that get a whole fit: the best by `Rival.quick_miss`


class InputSign(Amendment):
    """See `Amendment`."""

    def __init__(self, signs: Array) -> None:
        self.signs, turned = signs, int((signs < 0).sum())
        self.unknowns = 0.5 * (1 if turned == len(signs) else turned)  # choices between two

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        """Turn all inputs at once, and the most promising ones and pairs."""
        count, now = len(rival.model.inputs), rival.get(cls)

        def turning(inputs: Iterable[int]) -> Rival:
            signs = (now.signs if now else 1) * np.where(np.isin(range(count), list(inputs)), -1, 1)
            return rival.amended(cls(signs)) if (signs < 0).any() else rival

        yield turning(range(count))
        for size in (1, 2)[: max(count - 1, 0)]:
            some = map(turning, combinations(range(count), size))
            yield from sorted(some, key=lambda r: np.log(r.quick_miss()).sum())[:_PROMISING]

    def inputs(self, motion: Motion, u: Array) -> Array:
        return u * self.signs

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        names = [rival.model.inputs[index] for index in np.flatnonzero(self.signs < 0)]
        for name in names:
            cure.redefine(name, "-{0}")
            intended = cure.entry("intended", name)
            if intended is not None and _follows(rival.motion.excerpt, name):
                cure.put("intended", name, f"-({intended})")
        before = rival.without(InputSign)
        otherwise = f"misses by {before.score.missed.max():.1%}"
        if before.negative_inertias.any():
            otherwise = "needs a negative inertia or gain"
        text = (
            f"{subject(names, 'has', 'have')} the opposite sign: times -1, the model fits to "
            f"{rival.score.missed.max():.1%}, and as logged it {otherwise}."
        )
        yield Cause("input_sign", names[0], text, cure.take())


def _follows(excerpt: Excerpt, name: str) -> bool:
    """Tell whether the intended input is a signal of its own, with the same sign as logged."""
    signals, index, run = excerpt.model.signals, excerpt.model.inputs.index(name), excerpt.runs[-1]
    agreement = sum(np.nansum(s.applied[:, index] * s.intended[:, index]) for s in excerpt.runs)
    # One that is written in terms of the input turns with it.
    turned = run.values * np.where(np.array(signals.names) == name, -1, 1)
    now, then = (signals.actions(run.t, v, run.x).intended[:, index] for v in (run.values, turned))
    return bool(agreement > 0 and np.array_equal(now, then, equal_nan=True))
