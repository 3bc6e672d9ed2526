"""Judge an agent with hidden commands by its forecasts.

Each stretch is run from its first reading, and from the end of the one before. Two baselines need
no agent. One holds each signal, or for a position its velocity. The other gives no command.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, group_sums, rms
from irl_ros.learning.prediction.driven import Driven
from irl_ros.learning.prediction.shooting import Shooting
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.model import linear


class Compared(NamedTuple):
    """How the forecasts miss."""

    ratio: float  # to the better baseline's miss: the geometric mean over the outputs that move
    pushes: Array  # (m,): the usual constant inputs that would explain a stretch's miss


def compared(driven: Callable[[Array | None], Driven], values: Array) -> Compared:
    """`driven` gives the closed loop from some starts, or from None for those that fit best."""
    fitted = (free := driven(None)).run(values)
    model, track, starts, n = free.model, free.track, free.starts, fitted.x.shape[1]
    first = np.isin(starts, track.breaks())[:, None]
    x = np.where(first, fitted.x[starts], fitted.step.after[starts - 1])
    x = np.where(track.seen[starts, :n] > 0, track.readings[starts, :n], x)
    run, labels = (ahead := driven(x)).run(values), free.labels

    held, elapsed = track.readings[starts][labels], track.dt.cumsum() - track.dt[:, 0]
    for velocity, position in model.dynamics.positions.items():
        held[:, position] += x[labels, velocity] * (elapsed - elapsed[starts][labels])
    idle = Shooting(model, track, starts, fixed=x).run(values).residuals
    least = np.fmin(rms((held[:, model.sensors.columns] - ahead.read) * ahead.seen), rms(idle))
    missed = np.where(np.isfinite(run.residuals), run.residuals, least)
    moving = least > SIGNIFICANT * rms(ahead.noise)
    ratio = np.exp(np.log(rms(missed)[moving] / least[moving]).mean()) if moving.any() else 0.0

    unit = divide(1.0, least)[:, None]
    slopes = ahead.slopes(run, ahead.pushed(run, np.eye(len(model.inputs)))) * unit
    gram, pull = (
        group_sums(slopes.swapaxes(1, 2) @ part, labels)
        for part in (slopes, missed[..., None] * unit)
    )
    return Compared(float(ratio), rms(np.nan_to_num(linear.least_squares(gram, pull[..., 0]))))
