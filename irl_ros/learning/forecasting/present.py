"""Where the agent is, and where it is heading, as of the very latest samples.

The learner works in batches, and lags. This takes what it has learned, and looks at the raw tail.
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.belief import Belief
from irl_ros.learning.course import Course
from irl_ros.learning.forecasting.runs import Logged, Runner, with_states
from irl_ros.learning.intent import follower_of
from irl_ros.learning.intent.jumps import FEWEST
from irl_ros.learning.intent.pursuit import Pursuit
from irl_ros.learning.preprocessing.preparation import Preparation
from irl_ros.learning.preprocessing.samples import Batch, Samples, joined
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Model


class Present(NamedTuple):
    """The agent at the last sample."""

    log: Logged  # the latest unbroken samples
    course: Course | None
    surprise: float  # NaN unless the agent is followed

    def state(self, model: Model, belief: Belief) -> Array:
        """Return the (n,) state, with what no sensor gives filled in."""
        legs, last = [self.course.legs] if self.course else [], np.array([len(self.log.time) - 1])
        return np.asarray(Runner(model, belief).states(self.log, last, legs)[0])


def present(model: Model, settings: Settings, belief: Belief, tail: Batch) -> Present | None:
    """Return None if the tail ends with no run of usable samples."""
    parts: list[Samples] = []
    for samples in Preparation(model, settings, np.random.default_rng(0))(tail, last=True):
        parts = [*parts, samples] if samples.continues else [samples]
    if not parts or not parts[-1].step > 0:
        return None
    run = joined(parts)._replace(scale=belief.scale or parts[-1].scale)
    if not (logs := list(Logged.of(model, belief, run))):
        return None
    follower = follower_of(model, belief, afresh=False) if belief.course else None
    if (
        not isinstance(follower, Pursuit)
        or model.planned
        or (model.sensors.hidden and not model.unseen)
    ):
        return Present(logs[-1], belief.course, np.nan)
    course = follower.look(with_states(model, logs[-1].samples))
    latest = np.abs(follower.missed[-FEWEST:] / course.usual.unit).max(axis=1)
    return Present(logs[-1], course, float(np.median(latest)))
