"""Fourth-order quadrature, for logs whose samples are far apart.

The midpoint rule is off by (ω dt)²/12. Between two samples the state is better taken as the cubic
with the model's own slopes f₀ and f₁ at its ends, and each equation averaged at the two Gauss
points, where

    x = (x₀ + x₁)/2 + dt·(f₀ − f₁)/12 ± dt·ẋ/√12        rate = ẋ ± (f₁ − f₀)/√12

and ẋ is the mean rate. f₁ − f₀ is small, so a rough θ̂ is good enough for it.
"""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.dynamics.integrals import Steps
from irl_ros.model.interface import Dynamics

COARSE = 30  # steps to τ, under which the midpoint rule's error nears 0.03%
GAIN = 0.2  # what is left of that error, with the first windows made before there was a θ̂


def gauss_rows(dynamics: Dynamics, steps: Steps, theta: Array | None) -> Array:
    """Return each step's (K, E, C) mean rows. With no θ̂, only the positions are curved."""
    half = steps.xdot * steps.dt[:, None] / 2
    u, context = (np.concatenate([part, part]) for part in (steps.u, steps.context))
    bend = np.zeros(half.shape)
    if theta is not None:
        ends = np.concatenate([steps.x - half, steps.x + half])
        rates, _ = dynamics.rates(ends, u, context, theta)
        bend = rates[len(half) :] - rates[: len(half)]
        # A rate that leaps, as dry friction makes it, has no cubic.
        bend[~(np.abs(bend) <= 4 * np.abs(steps.xdot).max(axis=0))] = 0.0
    bend[:, list(dynamics.positions.values())] = 2 * half[:, list(dynamics.positions)]
    middle = steps.x - steps.dt[:, None] * bend / 12
    sides = np.array([-1, 1])[:, None, None] / 3**0.5
    x = np.concatenate(middle + sides * half)
    xdot = np.concatenate(steps.xdot + sides * bend / 2)
    rows = dynamics.rows(x, xdot, u, context)
    return (rows[: len(half)] + rows[len(half) :]) / 2
