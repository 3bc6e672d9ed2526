"""Run y_k = clip(a_k·y_{k−1} + b_k, low, high) along an axis, without a loop over k.

Two such steps make a third of the same form, so whole runs are joined by doubling (a prefix scan).
A filter is one, and so is an integrator under each kind of anti-windup.
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array


class Steps(NamedTuple):
    """Maps from y to clip(a·y + b, low, high), with a ≥ 0. Without bounds, `ends` is None."""

    a: Array
    b: Array
    ends: Array | None = None  # the lows, and the highs

    def __call__(self, y: Array | float) -> Array:
        after = self.a * y + self.b
        return after if self.ends is None else after.clip(*self.ends)


def joined(a: Array, b: Array, limit: Array | None, places: Array) -> Steps:
    """Return the map from the y before its run to each y. `places` count from 0 in each run."""
    a, b = (np.array(part, dtype=float) for part in np.broadcast_arrays(a, b))
    ends = None if limit is None else np.array([0 * b - limit, 0 * b + limit])
    reach = 1
    while reach <= places.max(initial=0):
        late, early = np.s_[..., reach:], np.s_[..., :-reach]
        same = places[reach:] >= reach
        if ends is not None:
            moved = (a[late] * ends[early] + b[late]).clip(*ends[late])
            ends[late] = np.where(same, moved, ends[late])
        b[late] += a[late] * b[early] * same
        a[late] *= np.where(same, a[early], 1.0)
        reach *= 2
    return Steps(a, b, ends)
