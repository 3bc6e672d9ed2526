"""Time constants that the sample rate cannot resolve.

A state with m·ẋ + d·x = … settles in T = m/d. If it has settled by the next sample, the midpoint
rule reads T = dt/2, whatever T is, and the fit is perfect. What the data still tell is where the
state settles, so the rate's term and the rest of the equation are known only up to a factor.
"""

from collections.abc import Iterator

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.dynamics.integrals import Steps
from irl_ros.learning.regression.precision import NUDGE
from irl_ros.model.interface import Model

_SHORTEST = 1.0  # steps: the midpoint rule then reads T 8% too long, and ever more so below
_ABSURD = 1e-6  # steps: a time constant that only the rounding of a stuck joint can give
_KEPT = 15  # steps, one from each of the latest batches: their median ignores a friction's edge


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
        directions = []
        for _, inertial, others, own in self._settling(theta, _SHORTEST):
            # The side with no known term, and no unknown that another equation tells, may scale.
            sides = [side for side in (inertial, others) if not side[-1] and own[side].all()]
            directions += [theta * side[:-1] for side in sides[:1]]
        return np.reshape(directions, (len(directions), len(theta))).T

    def absurd(self, theta: Array) -> Array:
        """Return which (p,) unknowns damp a state that only creeps, beside a known inertia."""
        found = np.zeros(len(theta) + 1, dtype=bool)
        for damping, inertial, others, _ in self._settling(theta, _ABSURD):
            found |= damping & inertial[-1] & others[-1]
        return found[:-1]

    def _settling(self, theta: Array, steps: float) -> Iterator[tuple[Array, ...]]:
        """For each equation that settles within so many steps, yield four sets of its columns.

        They are those that damp its state, those of its rate, the others, and those that no other
        equation has.
        """
        if not len(self.steps):
            return
        still, by_rate, by_state = self._rows()
        point = np.append(theta, 1.0)
        present = (np.abs(still) + np.abs(by_rate)).max(axis=(0, 1)) > 0
        for equation, own in enumerate(present & (present.sum(axis=0) == 1)):
            masses, damping = (part[:, :, equation] @ point for part in (by_rate, by_state))
            state = np.abs(masses).sum(axis=0).argmax()
            mass, damping = np.abs(masses[:, state]), np.abs(damping[:, state])
            if np.median(steps * self.steps[:, 0] * damping - mass) > 0:
                slopes = (part[:, state, equation].any(axis=0) for part in (by_state, by_rate))
                yield tuple(map(np.asarray, (*slopes, still[:, :, equation].any(axis=(0, 1)), own)))

    def _rows(self) -> tuple[Array, Array, Array]:
        """Return (K, n, E, C) rows with no rates, and their slopes by each rate and each state."""
        n, m = self._sizes
        x, u, context = np.split(self.steps[:, 1:].repeat(n, axis=0), [n, n + m], axis=1)
        units = np.tile(np.eye(n), (len(self.steps), 1))
        nudges = NUDGE * units @ np.where(x.any(axis=0), np.abs(x).max(axis=0), 1.0)[:, None]
        # One nudge off, so that no slope is taken across sign(0).
        x = x + nudges * units
        still, moving, nudged = (
            np.nan_to_num(self._dynamics.rows(at, rates, u, context), posinf=0.0, neginf=0.0)
            for at, rates in ((x, 0 * x), (x, units), (x + nudges * units, 0 * x))
        )
        shape = (len(self.steps), n, *still.shape[1:])
        slopes = (nudged - still) / nudges[:, :, None]
        return still.reshape(shape), (moving - still).reshape(shape), slopes.reshape(shape)
