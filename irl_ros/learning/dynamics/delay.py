"""Let each input act some time after it was logged.

An input that acts d late has, over the step from a to b, the mean

    (U(b − d) − U(a − d)) / (b − a)        with U = ∫u dt

which is exact for a held input, whether or not d is a whole number of steps.
"""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.dynamics.integrals import Steps
from irl_ros.model.interface import Model

_SLACK = 1e-3  # of a step: stamps are rounded, so a whole number of steps may seem a little more


def first_delays(model: Model) -> Array:
    """Return the delay of each input, with zero for those that are yet to be found."""
    return np.array([model.delays.get(name) or 0.0 for name in model.inputs])


def means_between(edges: Array, u: Array, start: Array, end: Array) -> Array:
    """Return the means of an input that is u[k] from edges[k] to edges[k + 1], and zero outside.

    A mean is NaN if some of its input is.
    """
    known, dt = np.isfinite(u), np.diff(edges)

    def mean(values: Array) -> Array:
        total = np.append(0.0, np.cumsum(values * dt))
        return (np.interp(end, edges, total) - np.interp(start, edges, total)) / (end - start)

    if known.all():
        return mean(u)
    return np.where(mean(~known) > _SLACK, np.nan, mean(np.where(known, u, 0.0)))


class DelayLine:
    """Takes the successive `Steps` of a run, and gives them back with the inputs that acted.

    The first steps are left out, as their inputs came before the run. Where an input is logged
    late, steps wait for it.
    """

    def __init__(self, delays: Array) -> None:
        self.delays = delays
        self._kept: Steps | None = None
        self._given = 0  # of the kept steps

    def __call__(self, steps: Steps, continues: bool) -> Steps:
        if not self.delays.any():
            return steps
        if continues and self._kept:
            steps = Steps(*map(np.concatenate, zip(self._kept, steps, strict=True)))
        else:
            self._given = 0
        if not len(steps.dt):
            self._kept = None
            return steps
        edges = np.append(steps.time[0] - steps.dt[0], steps.time)
        late, early = max(self.delays.max(), 0.0), min(self.delays.min(), 0.0)
        slack = _SLACK * steps.dt.min()
        first = max(int(edges.searchsorted(edges[0] + late - slack)), self._given)
        stop = max(int(steps.time.searchsorted(edges[-1] + early + slack)), self._given)
        ready = Steps(*(column[first:stop].copy() for column in steps))
        for index in np.flatnonzero(self.delays):
            end = ready.time - self.delays[index]
            for out, logged in ((ready.u, steps.u), (ready.u_noise, steps.u_noise)):
                out[:, index] = means_between(edges, logged[:, index], end - ready.dt, end)
        needed = max(int(edges.searchsorted(edges[stop] - late)) - 1, 0)
        self._kept, self._given = Steps(*(column[needed:] for column in steps)), stop - needed
        return ready
