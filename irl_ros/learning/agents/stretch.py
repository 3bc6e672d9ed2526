"""An unbroken stretch of one plan, and the rows in W that its optimality gives."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.control import costates
from irl_ros.control.discrete import at_goals, discretise
from irl_ros.control.stages import Stages
from irl_ros.learning.regression.problem import Fit
from irl_ros.learning.regression.rows import Rows
from irl_ros.model.interface import AgentForm, Model

MOST_BLOCKS = 120  # in a stretch: finer steps are joined, which is exact, and averages their noise
_AT_LIMIT = 1e-3  # of a limit: an interior-point solver, or a drive's rounding, stops so near it
_NOISE = 4.0  # σ by which noise may move an input off its limit
_NUDGE = 1e-6  # of θ's size, for a forward difference
_SAME = 0.02  # of θ's size: a smaller move leaves the slopes by θ good enough for a std
# Of the weights at which all terms count alike. The gains then do little but mirror unstable modes,
# which makes the rows those of plain least squares. Stronger ones forget a plan's slow trends.
_FAINT = 1e-4


class Knots(NamedTuple):
    """K steps of a plan, each with its start."""

    h: Array  # (K, 1)
    x: Array  # (K, n)
    u: Array  # (K, m)
    x_noise: Array
    u_noise: Array
    context: Array  # (K, c)

    @staticmethod
    def widths(model: Model) -> list[int]:
        """Return the width of each part."""
        n, m = len(model.states), len(model.inputs)
        return [1, n, m, n, m, len(model.signals.context)]

    @classmethod
    def of(cls, model: Model, table: Array) -> "Knots":
        """Return the knots that are the rows of a table."""
        return cls(*np.split(table, np.cumsum(cls.widths(model))[:-1], axis=1))


class Stretch:
    """Its steps are taken in blocks, and each block gives a row for each input.

    A row is a condition of `costates`, scaled to the input's units. Rows are kept for the last θ.
    """

    def __init__(self, model: Model, form: AgentForm, knots: Knots) -> None:
        self.knots, self.size = knots, -(-len(knots.h) // MOST_BLOCKS)
        self._model, self._form = model, form
        limits = form.input_limits
        margin = _AT_LIMIT * np.where(np.isfinite(limits), np.abs(limits), 0.0).max(axis=0)
        margin = margin + _NOISE * rms(knots.u_noise)
        self.free = (knots.u > limits[0] + margin) & (knots.u < limits[1] - margin)
        if form.has_change:  # Its slope needs the inputs on both sides.
            self.free[[0, -1]] = False
        self.starts = np.arange(0, len(knots.h), self.size)
        self._counts = np.add.reduceat(self.free.astype(float), self.starts)
        self._rows: tuple[Array, Rows] | None = None
        self._slopes: tuple[Array, Array] | None = None

    def useful(self) -> Array:
        """Return the blocks with a free input, but for the last: those only fix the end costate."""
        free = (self._counts > 0).sum(axis=1)
        later = free[::-1].cumsum()[::-1] - free
        return np.flatnonzero((free > 0) & (later >= self.knots.x.shape[1]))

    def rows(self, theta: Array) -> Rows:
        """Return the rows of all the blocks. They are NaN if θ gives no finite steps."""
        if self._rows is None or (self._rows[0] != theta).any():
            measured, noisy = self._conditions([(theta, 0.0), (theta, 1.0)])
            self._rows = theta.copy(), Rows(measured, 0 * measured, noisy - measured)
        return self._rows[1]

    def slopes(self, given: Fit) -> Array:
        """Return the (blocks, m, C, len(θ)) slopes of the rows by θ."""
        theta, steps = given.values, _NUDGE * given.size
        if self._slopes is None or (np.abs(self._slopes[0] - theta) > _SAME * given.size).any():
            rows = self._conditions([(at, 0.0) for at in (theta, *(theta + np.diag(steps)))])
            self._slopes = theta.copy(), np.moveaxis(rows[1:] - rows[0], 0, -1) / steps
        return self._slopes[1]

    def efforts(self, theta: Array) -> Array:
        """Return the (K, m) inputs, as the cost counts them."""
        k, feedforward = self.knots, self._form.feedforward
        return k.u - (feedforward(k.context) if feedforward else self._holding(theta))

    def term_sizes(self, theta: Array) -> Array:
        """Return the mean square of each of the cost's C terms."""
        return rms(self._form.cost.rows(self._variables(theta, 0.0), self.knots.context)) ** 2

    def corrections(self, theta: Array, weights: Array) -> Array:
        """Return how far a Newton step toward the optimum would move each block's inputs."""
        chain = self._chain([(theta, 0.0)])
        try:
            lqr = costates.gains(chain.slopes[0], self._costs(theta, weights))
            white = costates.conditions(chain, lqr)[0] @ np.append(weights, 1.0)
            root = np.linalg.cholesky(lqr.curvature).swapaxes(1, 2)
            return -np.linalg.solve(root, white[:, :, None])[:, :, 0]
        except np.linalg.LinAlgError:
            return np.full(self._counts.shape, np.nan)

    def input_curvature(self, theta: Array) -> Array:
        """Return the (m, C) rows of ∂²r/∂u², with the change of u, as a mean over some steps."""
        (n, m), slopes = (
            (self.knots.x.shape[1], self.knots.u.shape[1]),
            self._form.cost.gradient_rows,
        )
        z, context = self._variables(theta, 0.0)[self.starts], self.knots.context[self.starts]
        nudges = np.hstack([np.zeros((m, n)), np.eye(m), np.eye(m)])
        return np.array([d @ (slopes(z + d, context) - slopes(z, context)).mean(0) for d in nudges])

    def _conditions(self, versions: list[tuple[Array, float]]) -> Array:
        """Return the rows for each θ and share of the noise, all with the gains of the first."""
        chain, theta = self._chain(versions), versions[0][0]
        sizes = np.sqrt(self.term_sizes(theta))
        costs = self._costs(theta, _FAINT * divide(sizes[-1], sizes[:-1]))
        try:
            rows = costates.conditions(chain, costates.gains(chain.slopes[0], costs))
        except np.linalg.LinAlgError:
            return np.full((len(versions), *self._counts.shape, chain.pulls.shape[3]), np.nan)
        n = chain.slopes.shape[2]
        unit = np.einsum("kii->ki", costs)[:, n:] / np.maximum(self._counts, 1.0)
        return rows / np.sqrt(self.size * unit.mean(axis=0))[:, None]

    def _chain(self, versions: list[tuple[Array, float]]) -> costates.Chain:
        k, form, n = self.knots, self._form, self.knots.x.shape[1]
        stages, m = Stages(self._model, form, float(k.h.mean())), k.u.shape[1]
        moving = np.hstack([np.ones(k.x.shape), self.free])
        chains = []
        for theta, share in versions:
            field, positions = stages.field(k.context, theta), self._model.dynamics.positions
            x, u = k.x + share * k.x_noise, k.u + share * k.u_noise
            slopes = discretise(field, positions, x, u, k.h[:, 0], form.integrator)[1]
            pulls = form.cost.gradient_rows(self._variables(theta, share), k.context)
            pulls = pulls * (k.h / k.h.mean())[:, :, None]
            pulls, by_change = pulls[:, : n + m], pulls[:, n + m :]
            pulls[:, n:] -= np.diff(by_change, axis=0, append=0.0)
            chain = (slopes * moving[:, None])[None], (pulls * moving[:, :, None])[None]
            chains.append(costates.condensed(costates.Chain(*chain), self.size))
        return costates.Chain(*map(np.concatenate, zip(*chains, strict=True)))

    def _costs(self, theta: Array, weights: Array) -> Array:
        """Return each block's Hessian by (x, u), with any negative curvature turned positive."""
        k, (n, m) = self.knots, (self.knots.x.shape[1], self.knots.u.shape[1])
        z = self._variables(theta, 0.0)[self.starts]
        full = self._form.cost.quadratic(z, k.context[self.starts], weights)[1]
        hessian = np.zeros((len(z), n + m, n + m))
        hessian[:, :n, :n] = self.size * _positive(full[:, :n, :n])
        inputs = self.size * _positive(full[:, n : n + m, n : n + m])
        inputs += 2 * _positive(full[:, n + m :, n + m :])
        least = np.finfo(float).eps * inputs.max() + np.finfo(float).tiny
        hessian[:, n:, n:] = inputs + least * np.eye(m)
        return hessian

    def _variables(self, theta: Array, share: float) -> Array:
        """Return the cost's (x, u, change of u), with a share of the draws from the noise."""
        k = self.knots
        x, u = self._model.near_goal(k.x, k.context) + share * k.x_noise, k.u + share * k.u_noise
        return np.hstack([x, u - self._holding(theta), np.diff(u, axis=0, prepend=u[:1])])

    def _holding(self, theta: Array) -> Array | float:
        held = self._model.linearize and self._form.feedforward is None
        return at_goals(self._model, self.knots.context, theta)[1] if held else 0.0


def _positive(matrices: Array) -> Array:
    curvatures, axes = np.linalg.eigh(np.nan_to_num(matrices))
    return np.asarray((axes * np.abs(curvatures)[:, None]) @ axes.swapaxes(1, 2))
