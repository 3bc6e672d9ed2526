"""Tell which integrator made a plan, from how its positions follow their velocities.

    Δp/h = v_k + c·Δv        c = 0 for `euler`, 1 for `semi_implicit`, and about ½ for `exact`

That holds whatever θ is. Noise on v would pull c toward ½, so the change of v over a wider span is
the instrument for Δv.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.agents.stretch import MOST_BLOCKS, Knots
from irl_ros.learning.regression.misfit import SIGNIFICANT

_SHARES = {"euler": 0.0, "exact": 0.5, "semi_implicit": 1.0}  # c
_LAGS = 10  # of a Newey-West sum, in blocks: noise on p cancels from one step to the next


def better_integrator(
    stated: str, positions: Mapping[int, int], plans: Iterable[Knots]
) -> str | None:
    """Return the integrator whose c fits, if that of the `stated` one clearly does not."""
    parts = [_products(k, v, p) for k in plans for v, p in positions.items() if len(k.h) > 3]
    if not parts:
        return None
    top, bottom = np.concatenate(parts, axis=1)
    if not bottom.sum() > 0:
        return None
    share = top.sum() / bottom.sum()
    sums = np.convolve(top - share * bottom, np.ones(_LAGS))
    std = np.sqrt(sums @ sums / _LAGS) / bottom.sum()
    best = min(_SHARES, key=lambda name: abs(_SHARES[name] - share))
    return best if best != stated and abs(share - _SHARES[stated]) > SIGNIFICANT * std else None


def _products(k: Knots, velocity: int, position: int) -> Array:
    """Return the sums, over each block, of the instrument times Δp/h − v, and times Δv."""
    p, v, reach = k.x[:, position], k.x[:, velocity], -(-len(k.h) // MOST_BLOCKS)
    steps = np.arange(reach, len(v) - reach - 1)
    instrument = v[steps + reach + 1] - v[steps - reach]
    products = instrument * np.array([np.diff(p) / k.h[:-1, 0] - v[:-1], np.diff(v)])[:, steps]
    return np.add.reduceat(products, np.arange(0, len(steps), reach), axis=1)
