"""Put names to a course."""

import dataclasses

import numpy as np

from irl_ros.learning.course import Course
from irl_ros.learning.estimate import Estimate, Goal
from irl_ros.model.interface import Model

_MOST = 100  # goals that are listed


def with_goals(estimate: Estimate, model: Model, course: Course | None) -> Estimate:
    """Return an estimate with the present goal and the latest ones."""
    if not model.aims:
        return estimate
    goals = []
    if course:
        legs = course.legs.part(slice(int(course.legs.at(np.zeros(()))), None)).part(
            slice(-_MOST, None)
        )
        stds = np.where(course.told(legs), legs.std, np.inf)
        for start, *both in zip(legs.start.clip(min=0.0).tolist(), legs.aims, stds, strict=True):
            goals.append(
                Goal(start, *(dict(zip(model.aims, v.tolist(), strict=True)) for v in both))
            )
    values = goals[-1].values if goals else {n: model.guesses.get(n, 0.0) for n in model.aims}
    std = goals[-1].std if goals else dict.fromkeys(model.aims, np.inf)
    others = [name for name in estimate.undetermined if name not in model.aims]
    return dataclasses.replace(
        estimate,
        goal=values,
        goals=tuple(goals),
        std={**estimate.std, **std},
        undetermined=(*others, *(name for name in model.aims if np.isinf(std[name]))),
    )
