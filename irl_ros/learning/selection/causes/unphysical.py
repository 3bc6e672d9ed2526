"""A mass, an inertia or a friction that is negative, beyond its std."""

from collections.abc import Iterator

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.evidence import Cause
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.selection.excerpt import Excerpt
from irl_ros.learning.selection.rival import Rival
from irl_ros.learning.wording import listing

_MATTERS = 0.01  # of its equation: a smaller term may be zero in truth, and the rest a misfit
_POSITIVE = ("viscous", "coulomb", "rotor", "gain", "mass", "ixx", "iyy", "izz")
_ALIKE = 0.999  # a correlation with v or sign v that only a friction's own column has


def negative(excerpt: Excerpt) -> Array:
    """Return which of θ are surely under zero."""
    return np.asarray(excerpt.theta < -SIGNIFICANT * excerpt.belief.std[: len(excerpt.theta)])


def examine(rival: Rival) -> Iterator[Cause]:
    """Look at the estimates themselves; the rival only tells what each unknown stands for."""
    motion, model, excerpt = rival.motion, rival.motion.model, rival.motion.excerpt
    shares = rms(motion.rows[..., :-1]) * np.abs(excerpt.theta) / motion.magnitude[:, None]
    wrong = np.flatnonzero(negative(excerpt) & _positive(rival) & (shares > _MATTERS).any(axis=0))
    if not len(wrong):
        return
    wrong = wrong[np.argsort(-shares.max(axis=0)[wrong])]
    names, std = model.dynamics.unknowns, excerpt.belief.std
    parts = [f"{names[i]} is {excerpt.theta[i]:.3g} ± {std[i]:.2g}" for i in wrong]
    yield Cause(
        "unphysical",
        names[wrong[0]],
        f"{listing(parts)}, which no real mechanism has. Check the known masses and the units, "
        "and log any force that the model lacks, such as a driver's own friction compensation.",
    )


def _positive(rival: Rival) -> Array:
    """Return which unknowns are a mass, an inertia or a friction."""
    motion, arm = rival.motion, rival.motion.model.arm
    if arm:
        return np.array([(role.parameter or role.source) in _POSITIVE for role in arm.roles], bool)
    inertia = motion.inertia
    positive = (inertia[rival.negative_inertias, :-1] != 0).any(axis=0)
    for equation, state in enumerate(motion.moved):
        if state in motion.model.dynamics.positions:
            columns = rival.sides[equation] * motion.rows[:, equation, :-1]
            v = motion.steps.x[:, state]
            for friction in (motion.averaged(v), motion.averaged(np.sign(v))):
                least = _ALIKE * len(friction) * rms(friction) * rms(columns)
                positive |= friction @ columns > least
    return np.asarray(positive)
