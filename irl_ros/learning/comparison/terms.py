"""Split each equation of the dynamics into one measured term, and what the rest predicts for it."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.dynamics.integrals import Steps
from irl_ros.model.interface import Dynamics


class Terms:
    """The two ways to read an equation f(x, ẋ, u; θ̂) = left side − right side = 0.

    By its input:   measured = f(u = 0) − f,   predicted = f(u = 0).
    By its inertia: measured = f − f(ẋ = 0),   predicted = −f(ẋ = 0).

    For M·dot(v) + b·v = force, the first sets the force beside M·dot(v) + b·v, and the second
    M·dot(v) beside force − b·v. For an explicit equation the second is the rate itself.
    """

    def __init__(self, dynamics: Dynamics, theta: Array, inputs: int) -> None:
        self._dynamics = dynamics
        self._values = np.append(theta, 1.0)
        self._implicit = np.array([state is None for state in dynamics.explicit])
        self._with_input = np.zeros((len(self._implicit), inputs))  # Σ input's term · input

    def __call__(self, steps: Steps) -> Array:
        """Return (K, 2E, 2) measured and predicted values: all by input, then all by inertia."""
        paired = list(self._dynamics.positions.values())
        still = np.zeros_like(steps.xdot)
        still[:, paired] = steps.xdot[:, paired]
        whole, no_rate = (self._miss(steps, xdot, steps.u) for xdot in (steps.xdot, still))
        no_input = np.full_like(whole, np.nan)
        if self._implicit.any():
            no_input = self._miss(steps, steps.xdot, np.zeros_like(steps.u))
            self._with_input += _or_zero(no_input - whole).T @ _or_zero(steps.u)
        measured = np.concatenate([no_input - whole, whole - no_rate], axis=1)
        return np.stack([measured, np.concatenate([no_input, -no_rate], axis=1)], axis=2)

    def reading(self, equation: int) -> tuple[int, float, str]:
        """Return the reading that suits the steps so far: its column, its sign and its name.

        An input that is absent, or always zero, has no term to show. One that is written on the
        left has its sign turned, so that its term rises with it.
        """
        products = self._with_input[equation]
        if self._implicit[equation] and products.any():
            return equation, float(np.sign(products[abs(products).argmax()])), "input term"
        name = "inertial term" if self._implicit[equation] else "rate"
        return len(self._implicit) + equation, 1.0, name

    def _miss(self, steps: Steps, xdot: Array, u: Array) -> Array:
        """Return f. An unknown with no value spoils only the equations that hold it."""
        rows = self._dynamics.rows(steps.x, xdot, u, steps.context)
        lacking = rows[:, :, ~np.isfinite(self._values)].any(axis=2)
        return np.where(lacking, np.nan, rows @ _or_zero(self._values))


def _or_zero(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)
