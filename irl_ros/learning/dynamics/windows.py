"""Rows in θ: the equations of motion, averaged under overlapping Hann windows.

With φ a window and e(x, ẋ, u)·[θ 1] = 0 an equation, each row is ∫φ·e dt / ∫φ dt: the method of
modulating functions. Summed step by step, ∫φ·ẋ is −∫φ̇·x, so no acceleration is needed.
"""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.dynamics import quadrature
from irl_ros.learning.dynamics.integrals import Steps
from irl_ros.learning.dynamics.resolution import Resolution
from irl_ros.learning.preprocessing.averages import HOPS, Averages
from irl_ros.learning.preprocessing.time_scale import SHORTEST
from irl_ros.learning.regression.rows import Rows, perturbed
from irl_ros.model.interface import Dynamics

_LONGEST = 4000  # steps, which bounds the memory at any rate
_DUST = 1e-11  # rad in a step: a simulator's solver leaves a stuck joint less, and no sensor could


class Windows:
    """Makes items. One holds a window's `Rows`, the size of each input term, and its hop."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.refined = False  # whether the steps are so coarse as to need `quadrature`
        self.joints_stick = False  # whether each equation is a joint's, which may have dry friction
        self.resolution: Resolution | None = None  # to be shown the steps
        self._dynamics = dynamics
        self._shape = (3, len(dynamics.explicit), len(dynamics.unknowns) + 1)
        self._cut = int(np.prod(self._shape))
        self.width = self._cut + len(dynamics.explicit) + 1
        self._pending = np.empty((0, self.width + 1))

    def rows(self, items: Array) -> Rows:
        """Return the items' rows."""
        return Rows(*items[:, : self._cut].reshape(len(items), *self._shape).swapaxes(0, 1))

    def input_terms(self, items: Array) -> Array:
        """Return the (K, E) sizes of the known inputs' terms."""
        return items[:, self._cut : -1]

    def restart(self) -> None:
        """Start again after a break."""
        self._pending = self._pending[:0]

    def __call__(
        self, steps: Steps, length: int, theta: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Return the times and items of the windows that the steps complete, and their own rows.

        A window is `length` steps long.
        """
        rows, inputs = self._evaluate(steps)
        if self.refined:
            rows = rows._replace(measured=quadrature.gauss_rows(self._dynamics, steps, theta))
        if self.joints_stick:
            # Dry friction holds a stuck joint with any torque, so its equation says nothing.
            moves = np.abs(steps.x[:, self._shape[1] :, None]) * steps.dt[:, None, None]
            rows = Rows(*(part * ((moves == 0) | (moves > _DUST)) for part in rows))
        if self.resolution:
            self.resolution.note(steps)
        table = np.empty((len(steps.dt), self.width + 1))
        table[:, : self._cut] = np.stack(rows, axis=1).reshape(len(table), -1)
        table[:, self._cut : -2], table[:, -2] = inputs, 1.0
        table[:, :-1] *= steps.dt[:, None]
        # Each step's equation holds on its own, so one with a missing input can be left out.
        table[~rows.finite()] = 0.0
        table[:, -1] = steps.time
        table = np.concatenate([self._pending, table])
        averages, hop = Averages.over([len(table)], length), length // HOPS
        self._pending, sums = table[len(averages.starts) * hop :], averages(table)
        whole = sums[:, -2] > 0
        items = sums[whole, :-1] / sums[whole, -2:-1]
        items[:, -1] = hop
        # A window is as old as its start, so that none after a change holds data from before.
        return table[averages.starts, -1][whole], items, rows.measured

    def _evaluate(self, steps: Steps) -> tuple[Rows, Array]:
        """Return the steps' rows, and the size of the known input's term in each equation.

        The known terms share the last column, where they may cancel, so the middle step is also
        evaluated with no input.
        """
        middle = len(steps.dt) // 2
        x, xdot, u, context = (
            np.concatenate([perturbed(values, noise), values[middle : middle + 1]])
            for values, noise in (
                (steps.x, steps.x_noise),
                (steps.xdot, steps.xdot_noise),
                (steps.u, steps.u_noise),
                (steps.context, np.zeros_like(steps.context)),
            )
        )
        u[-1] = 0.0
        rows = self._dynamics.rows(x, xdot, u, context)
        inputs = np.fmax(np.abs(rows[-1, :, -1] - rows[middle, :, -1]), 0.0)  # zero where NaN
        return Rows.from_perturbed(rows[:-1]), inputs


def length_of(steps: float) -> int:
    """Return the length of a window of about so many steps."""
    return HOPS * round(min(max(steps, SHORTEST), _LONGEST) / HOPS)
