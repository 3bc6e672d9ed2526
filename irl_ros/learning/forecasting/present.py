"""Where the agent is, and where it is heading, as of the very latest samples.

It takes what has been learned, and looks at the raw tail.
"""

import numpy as np

from irl_ros.learning.belief import Belief
from irl_ros.learning.course import Course
from irl_ros.learning.forecasting.runs import Logged, with_states
from irl_ros.learning.intent import follower_of
from irl_ros.learning.intent.jumps import FEWEST
from irl_ros.learning.intent.pursuit import Pursuit
from irl_ros.learning.preprocessing.preparation import Preparation
from irl_ros.learning.preprocessing.samples import Batch, Samples, joined
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Model


def latest_log(model: Model, settings: Settings, belief: Belief, tail: Batch) -> Logged | None:
    """Return the last unbroken run of usable samples, if there is one."""
    parts: list[Samples] = []
    for samples in Preparation(model, settings, np.random.default_rng(0))(tail, last=True):
        parts = [*parts, samples] if samples.continues else [samples]
    if not parts or not parts[-1].step > 0:
        return None
    run = joined(parts)._replace(scale=belief.scale or parts[-1].scale)
    return next(reversed([*Logged.of(model, belief, run)]), None)


def followed(model: Model, belief: Belief, log: Logged) -> tuple[Course, float] | None:
    """Return the course up to the end of a log, and the last miss in units of the usual one."""
    follower = follower_of(model, belief, afresh=False)
    unknown = model.sensors.hidden and not model.unseen  # Its policy reads what no sensor gives.
    if not isinstance(follower, Pursuit) or model.planned or unknown:
        return None
    course = follower.look(with_states(model, log.samples))
    latest = np.abs(follower.missed[-FEWEST:] / course.usual.unit).max(axis=1)
    return course, float(np.median(latest))
