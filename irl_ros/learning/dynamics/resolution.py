"""Time constants that the sample rate cannot resolve.

A state with m·ẋ + d·x = … settles in τ = m/d. If it has settled by the next sample, the midpoint
rule reads τ = dt/2, whatever τ is, and the fit is perfect. What the data still tell is where the
state settles, so the rate's term and the rest of the equation are known only up to a factor.
"""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.dynamics.integrals import Steps
from irl_ros.model.interface import Model

_SHORTEST = 1.0  # steps: the midpoint rule then reads τ 8% too long, and ever more so below
_KEPT = 15  # steps, one from each of the latest batches: their median ignores a friction's edge
_NUDGE = 1e-6  # of a state, for a forward difference


class Resolution:
    """Keeps a few steps, and finds the equations that settle within one."""

    def __init__(self, model: Model) -> None:
        self._dynamics, self._sizes = model.dynamics, (len(model.states), len(model.inputs))
        # Rows of dt, x, u and the context.
        self.steps = np.zeros((0, 1 + sum(self._sizes) + len(model.signals.context)))

    def note(self, steps: Steps) -> None:
        """Take a batch of steps."""
        usual = np.sort(steps.dt)[len(steps.dt) // 2]
        row = np.concatenate([[usual], steps.x[-1], steps.u[-1], steps.context[-1]])
        if np.isfinite(row).all():
            self.steps = np.concatenate([self.steps[1 - _KEPT :], row[None]])

    def unresolved(self, theta: Array) -> Array:
        """Return a (p, k) direction for each such equation: the unknowns that share its factor."""
        if not len(self.steps):
            return np.zeros((len(theta), 0))
        still, by_rate, by_state = self._rows()
        point, directions = np.append(theta, 1.0), []
        present = (np.abs(still) + np.abs(by_rate)).max(axis=(0, 1)) > 0
        for equation, own in enumerate(present & (present.sum(axis=0) == 1)):
            masses, damping = (part[:, :, equation] @ point for part in (by_rate, by_state))
            state = np.abs(masses).sum(axis=0).argmax()
            mass, damping = np.abs(masses[:, state]), np.abs(damping[:, state])
            if np.median(_SHORTEST * self.steps[:, 0] * damping - mass) <= 0:
                continue
            inertial = np.asarray(by_rate[:, state, equation].any(axis=0))
            others = np.asarray(still[:, :, equation].any(axis=(0, 1)))
            # The side with no known term, and no unknown that another equation tells, may scale.
            for side in (inertial, others):
                if not side[-1] and own[side].all():
                    directions.append(theta * side[:-1])
                    break
        return np.reshape(directions, (len(directions), len(theta))).T

    def advice(self, theta: Array) -> str:
        """Say which unknowns the sample rate leaves open, if any."""
        indices = np.flatnonzero(self.unresolved(theta).any(axis=1))
        if not len(indices):
            return ""
        names = ", ".join(self._dynamics.unknowns[index] for index in indices)
        return (
            f"The data cannot tell {names}: the state settles within one sample of "
            f"{np.median(self.steps[:, 0]):.2g} s, so any shorter time constant fits as well. "
            "Sample faster, or leave that state out and write the input in its place."
        )

    def _rows(self) -> tuple[Array, Array, Array]:
        """Return (K, n, E, C) rows with no rates, and their slopes by each rate and each state."""
        n, m = self._sizes
        x, u, context = np.split(self.steps[:, 1:].repeat(n, axis=0), [n, n + m], axis=1)
        units = np.tile(np.eye(n), (len(self.steps), 1))
        nudges = _NUDGE * np.maximum(np.abs(x * units).sum(axis=1, keepdims=True), _NUDGE)
        # One nudge off, so that no slope is taken across sign(0).
        x = x + nudges * units
        still, moving, nudged = (
            np.nan_to_num(self._dynamics.rows(at, rates, u, context), posinf=0.0, neginf=0.0)
            for at, rates in ((x, 0 * x), (x, units), (x + nudges * units, 0 * x))
        )
        shape = (len(self.steps), n, *still.shape[1:])
        slopes = (nudged - still) / nudges[:, :, None]
        return still.reshape(shape), (moving - still).reshape(shape), slopes.reshape(shape)
