"""θ from the equations of motion, averaged under a smooth window."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.problem import Shape
from irl_ros.learning.default.rows import Rows, divide, rms, with_twins
from irl_ros.learning.integrals import Steps
from irl_ros.model.interface import Model

_HOPS = 4  # to a window: Hann windows that overlap so add up to a constant
_LEAST_HOP = 3  # steps
_MOST_HOP = 1000
_HARMLESS = 0.004  # a relative miss that quadrature can give, where friction changes sign


class DynamicsProblem:
    """An item is one window: its `Rows`, the size of each equation's input term, and its hop."""

    overlap = 2.1
    linked = False

    def __init__(self, model: Model) -> None:
        self._dynamics = model.dynamics
        unknowns = model.dynamics.unknowns
        self.guess = np.array([model.guesses.get(name, 0.0) for name in unknowns])
        self._equations, self._columns = len(model.dynamics.explicit), len(unknowns) + 1
        self._cut = 3 * self._equations * self._columns
        self.width = self._cut + self._equations + 1
        self.capacity = int(np.clip(150_000 // self.width, 400, 1000))
        self.soft = np.zeros(self._equations, dtype=bool)
        # The columns that have been seen to hold a rate.
        self.inertial = np.zeros((self._equations, self._columns), dtype=bool)
        self._pending = np.empty((0, self.width))
        self._hann = np.empty(0)

    def restart(self) -> None:
        """Start again after a break."""
        self._pending = self._pending[:0]

    def windows(self, steps: Steps, window: float) -> tuple[Array, Array, Array]:
        """Return the times and items of the windows that the steps complete, and their own rows."""
        rows, sizes = self._evaluate(steps)
        count = len(steps.dt)
        table = np.empty((count, self.width + 1))
        for index, part in enumerate(rows):
            width = self._cut // 3
            table[:, index * width : (index + 1) * width] = part.reshape(count, width)
        table[:, self._cut : -2], table[:, -2] = sizes, 1.0
        table[:, :-1] *= steps.dt[:, None]
        # Each step's equation holds on its own, so one with a missing input can be left out.
        table[~rows.finite()] = 0.0
        table[:, -1] = steps.time
        if len(self._pending):
            table = np.concatenate([self._pending, table])
        self._choose_window(window * len(table) / (table[-1, -1] - table[0, -1] + steps.dt[0]))

        length = len(self._hann)
        hop = length // _HOPS
        starts = range(0, len(table) - length + 1, hop)
        self._pending = table[len(starts) * hop :]
        sums = np.array([self._hann @ table[start : start + length] for start in starts])
        sums = sums.reshape(len(starts), self.width + 1)
        whole = sums[:, -2] > 0
        items = sums[whole, :-1] / sums[whole, -2:-1]
        items[:, -1] = hop
        # A window is as old as its start, so that none after a change holds data from before.
        return table[: len(starts) * hop : hop, -1][whole], items, rows.measured

    def rows(self, items: Array, given: Array) -> Rows:
        parts = items[:, : self._cut].reshape(len(items), 3, self._equations, self._columns)
        return Rows(parts[:, 0], parts[:, 1], parts[:, 2])

    def shape(self, items: Array, rows: Rows, given: Array) -> Shape:
        sizes = rms(rows.measured)
        present = sizes > 0
        inertial = present & self.inertial
        anchors = np.where(inertial.any(axis=1), inertial.argmax(axis=1), -1)
        anchors[inertial[:, -1]] = self._columns - 1
        anchors[~present[:, :-1].any(axis=1)] = -1
        # The midpoint rule is off by about (ω dt)² / 12. ω shows in how fast the rows change, but
        # a brief transient can be as fast as the window lets through.
        pace = divide(rms(np.diff(rows.measured, axis=0)), sizes)[present]
        turn = max(float((pace**2).sum()) / max(len(pace), 1), 0.6)
        accuracy = turn / (12 * float(items[:, -1].mean()) ** 2)
        return Shape(anchors, accuracy, max(10 * accuracy, _HARMLESS))

    def sensitivity(self, items: Array, given: Array, sizes: Array, values: Array) -> Array:
        return np.zeros((len(items), self._equations, 0))

    def magnitudes(self, items: Array, terms: Array) -> Array:
        return np.maximum(terms.max(axis=1), rms(items[:, self._cut : -1]))

    def scales(self, items: Array, given: Array, columns: Array, values: Array) -> Array:
        leading = self.magnitudes(items, columns * np.abs(np.append(values, 1.0)))
        return divide(leading[:, None], columns[:, :-1], np.inf).min(axis=0)

    def pins(self, items: Array, shape: Shape, columns: Array) -> dict[int, float]:
        """Offer the inertia of each equation with no known term its first guess, or else 1."""
        unknown = (shape.anchors >= 0) & (shape.anchors < len(self.guess))
        anchors = shape.anchors[unknown & (columns[:, -1] == 0)].tolist()
        return {anchor: self.guess[anchor] if self.guess[anchor] > 0 else 1.0 for anchor in anchors}

    def samples(self, items: Array) -> Array:
        return items[:, -1]

    def _choose_window(self, steps: float) -> None:
        length = _HOPS * min(max(round(steps / _HOPS), _LEAST_HOP), _MOST_HOP)
        # Noise cancels best between windows of one length, so it is not changed for a trifle.
        if abs(length - len(self._hann)) > 0.3 * length:
            self._hann = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2

    def _evaluate(self, steps: Steps) -> tuple[Rows, Array]:
        """Return the steps' rows, and the size of the known input's term in each equation.

        The known terms share the last column, where they may cancel, so the middle step is also
        evaluated with no input; and with no rates, to learn which columns hold inertia.
        """
        count, middle = len(steps.dt), len(steps.dt) // 2
        x, xdot, u, context = (
            np.concatenate([with_twins(values, noise), values[[middle, middle]]])
            for values, noise in (
                (steps.x, steps.x_noise),
                (steps.xdot, steps.xdot_noise),
                (steps.u, steps.u_noise),
                (steps.context, np.zeros_like(steps.context)),
            )
        )
        xdot[-2], u[-1] = 0.0, 0.0
        rows = self._dynamics.rows(x, xdot, u, context)
        parts = np.abs(rows[3 * count :] - rows[middle])
        self.inertial |= parts[0] > 0
        sizes = np.fmax(parts[1, :, -1], 0.0)  # zero where it is NaN
        return Rows.from_twins(rows[: 3 * count]), sizes
