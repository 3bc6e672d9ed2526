"""Take out the bias that unlogged pushes give θ.

A push moves the state within the very window whose residual it is, and a controller answers it
there too, so least squares shrinks the terms that resist it. What came before the window, and the
goal, are instruments: they move with the terms, and know nothing of a push that is yet to come.
A misfit is no such push, and fails Sargan's test; then nothing is corrected.
"""

from collections.abc import Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.dynamics.integrals import Steps
from irl_ros.learning.dynamics.windows import length_of
from irl_ros.learning.preprocessing.averages import HOPS, Averages
from irl_ros.learning.regression import instruments
from irl_ros.learning.regression.instruments import Instrumented
from irl_ros.learning.selection.motion import joined
from irl_ros.model.interface import Dynamics

_WINDOW = 1 / 8  # τ: the state must not have forgotten the window before by the end of this one


def instrumented(
    dynamics: Dynamics, runs: Sequence[Steps], probes: Array, theta: Array, scale: float
) -> Instrumented | None:
    """Fit θ by instruments.

    `probes` are the (K, m) inputs less the intended ones, and `scale` is τ in steps.
    """
    s, counts = joined(runs)
    length = length_of(_WINDOW * scale)
    averages, dt = Averages.over(counts, length), s.dt[:, None]
    rows = averages(dynamics.rows(s.x, s.xdot, s.u, s.context) * dt[..., None])
    outside = averages(np.column_stack([s.context, probes, np.ones(len(dt))]) * dt)
    # One window back, and a hop more, as a sensor's noise is in both steps that it ends.
    back, starts = HOPS + 1, averages.starts
    past = averages(np.column_stack([s.x, s.u]) * dt)[:-back]
    past = np.column_stack([past, rows[:-back, :, :-1].reshape(len(past), -1)])
    rows, outside, earlier = rows[back:], outside[back:], outside[:-back]
    sound = starts[back:] - starts[:-back] == back * (length // HOPS)
    sound &= np.isfinite(rows.sum(axis=(1, 2)) + past.sum(axis=1) + (outside + earlier).sum(axis=1))
    if not sound.any():
        return None
    return instruments.fit(rows[sound], np.hstack([outside, earlier, past])[sound], theta, HOPS)
