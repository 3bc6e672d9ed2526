"""The make of loops as numbers, for a point of the regression and for a checkpoint."""

from collections.abc import Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.model.controllers import CHOICES, Loop

_TOLD = (*CHOICES, "paced")
_SIZES = ("low", "high", "blur", "windup", "outer_limit")


def numbers(loops: Sequence[Loop]) -> Array:
    """Return all that the data can tell of some loops."""
    return np.array(
        [
            value
            for loop in loops
            for value in (
                *(choices.index(getattr(loop, key)) for key, choices in CHOICES.items()),
                *(loop.velocity, loop.differenced, loop.filtered, loop.paced, loop.cut),
                *(key in loop.untold for key in _TOLD),
                *(getattr(loop, key) for key in _SIZES),
            )
        ],
        dtype=float,
    )


def loops(stated: Sequence[Loop], values: Array) -> tuple[Loop, ...]:
    """Return the loops of a model, with the makes that `numbers` gave."""
    return tuple(map(_loop, stated, values.reshape(len(stated), -1)))


def _loop(loop: Loop, values: Array) -> Loop:
    counts, sizes = np.split(values, [-len(_SIZES)])
    *places, velocity, differenced, filtered, paced, cut = map(int, counts[: -len(_TOLD)])
    chosen = (
        choices[k % len(choices)] for k, choices in zip(places, CHOICES.values(), strict=True)
    )
    derivative, antiwindup, order = chosen
    low, high, blur, windup, outer_limit = sizes.tolist()
    untold = frozenset(key for key, on in zip(_TOLD, counts[-len(_TOLD) :], strict=True) if on)
    loop = loop._replace(derivative=derivative, antiwindup=antiwindup, sum=order, untold=untold)
    loop = loop._replace(velocity=max(velocity, -1), differenced=differenced)
    loop = loop._replace(filtered=bool(filtered), paced=bool(paced), cut=bool(cut))
    return loop._replace(low=low, high=high, blur=blur, windup=windup, outer_limit=outer_limit)
