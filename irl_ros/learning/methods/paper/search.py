"""Find the best swap in a stack without trying them all."""

from collections.abc import Callable

import numpy as np

from irl_ros.arrays import Array

_FEW = 8  # small eigenproblems, which cost about as much as one more call to NumPy


def least(bounds: Array, exact: Callable[[Array], Array], limit: float) -> int | None:
    """Return the place with the least value, if that is under `limit`, by branch and bound.

    `bounds` has a lower bound for each place, and `exact` gives the values at some places.
    """
    places = (bounds < limit).nonzero()[0]
    if len(places) > _FEW:
        likeliest = places[bounds[places].argmin()]
        rivals = bounds[places] < exact(np.array([likeliest]))[0]
        places = places[rivals | (places == likeliest)]
    if not len(places):
        return None
    values = exact(places)
    best = values.argmin()
    return int(places[best]) if values[best] < limit else None
