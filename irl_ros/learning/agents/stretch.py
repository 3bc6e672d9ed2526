"""An unbroken stretch of one plan, and the rows in W that its optimality gives."""

import functools
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.control import costates
from irl_ros.control.discrete import FINE_TURN, at_goals, discretise
from irl_ros.control.stages import Stages
from irl_ros.learning.preprocessing.knots import Knots, next_share
from irl_ros.learning.regression.precision import NUDGE
from irl_ros.learning.regression.problem import Fit
from irl_ros.learning.regression.rows import Rows
from irl_ros.model.interface import AgentForm, Model

MOST_BLOCKS = 120  # in a stretch: finer steps are joined, which is exact, and averages their noise
DRAWS = 8  # from the noise, which give a std to a quarter
_COARSE_TURN = 1.0  # radians in a Runge-Kutta step, for slopes by θ that are good to a percent
_AT_LIMIT = 1e-3  # of a limit: an interior-point solver, or a drive's rounding, stops so near it
_FLAT = 1e-5  # of an input's range: what is left of a step at a bound, in a solver's output
_NOISE = 4.0  # σ by which noise may move an input off its limit
_NEAR = 1e-3  # of θ's size: rows follow so small a move along their slopes, to 3% of its effect
_SAME = 0.02  # of θ's size: a smaller move leaves the slopes by θ good enough for a std
# Of the states' weights at which all terms count alike. The gains then do little but mirror
# unstable modes, so the rows are those of plain least squares. Stronger ones forget slow trends.
_FAINT = 1e-4


class _Made(NamedTuple):
    """What was worked out for one θ."""

    theta: Array
    steps: Array  # (K, n, n + m): [A B]
    versions: Array  # the rows as measured, with the noise's draws, and with those of `drifts`


class Stretch:
    """Its steps are taken in blocks, and each block gives a row for each input.

    A row is a condition of `costates`, scaled to the input's units. Rows are kept for the last θ.
    """

    def __init__(self, model: Model, form: AgentForm, knots: Knots, free: Array | None = None):
        self.knots, self.size = knots, -(-len(knots.h) // MOST_BLOCKS)
        self._model, self._form = model, form
        self._n, self._m = len(model.states), len(model.inputs)
        self._turns = model.near_goal(knots.x, knots.context) - knots.x
        self.free = _free(model, form, knots) if free is None else free
        self.starts = np.arange(0, len(knots.h), self.size)
        self._counts = np.add.reduceat(self.free.astype(float), self.starts)
        self._made: _Made | None = None
        self._near: Array | float = 0.0  # how far θ may move before the rows are made again
        self._slopes: tuple[Array, Array] | None = None

    def useful(self) -> Array:
        """Return the blocks with a free input, but for the last: those only fix the end costate."""
        free = (self._counts > 0).sum(axis=1)
        later = free[::-1].cumsum()[::-1] - free
        return np.flatnonzero((free > 0) & (later >= self._n))

    @functools.cached_property
    def halved(self) -> "Stretch":
        """The same motion under a smooth input, in steps of half the length."""
        return Stretch(self._model, self._form, _halved(self.knots), self.free.repeat(2, 0)[:-1])

    def rows(self, theta: Array) -> Rows:
        """Return the rows of all the blocks. They are NaN if θ gives no finite steps."""
        made = self._at(theta)
        measured, noisy = made.versions[:2]
        moved = self._slopes[1] @ (theta - made.theta) if self._slopes else 0.0
        return Rows(measured + moved, 0 * measured, noisy - measured)

    def drifts(self, theta: Array) -> Array:
        """Return what `DRAWS` more draws from the states' noise add to the (blocks, m, C) rows.

        The costate sums that noise, so its errors last. The draws are the last axis but one.
        """
        versions = self._at(theta).versions
        return np.moveaxis(versions[2:] - versions[0], 0, 2)

    def slopes(self, given: Fit) -> Array:
        """Return the (blocks, m, C, len(θ)) slopes of the rows by θ."""
        theta, steps = given.values, NUDGE * given.size
        if self._slopes is None or (np.abs(self._slopes[0] - theta) > _SAME * given.size).any():
            points = (theta, *(theta + np.diag(steps)))
            chains = [self._chain(at, self._steps(at, self.knots, _COARSE_TURN)) for at in points]
            rows = self._conditions(theta, chains)
            slopes = np.moveaxis(rows[1:] - rows[0], 0, -1) / steps
            self._slopes = theta.copy(), np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
            self._near = _NEAR * given.size
        return self._slopes[1]

    def efforts(self, theta: Array) -> Array:
        """Return the (K, m) inputs, as the cost counts them."""
        k, feedforward = self.knots, self._form.feedforward
        return k.u - (feedforward(k.context) if feedforward else self._holding(theta))

    def term_sizes(self, theta: Array) -> Array:
        """Return the mean square of each of the cost's C terms."""
        z = self._variables(theta, self.knots)
        return rms(self._form.cost.rows(z, self.knots.context)) ** 2

    def corrections(self, theta: Array, weights: Array) -> Array:
        """Return how far a Newton step toward the optimum would move each block's inputs."""
        chain = self._chain(theta, self._at(theta).steps)
        try:
            lqr = costates.gains(chain.slopes[0], self._costs(theta, weights))
            white = costates.conditions(chain, lqr)[0] @ np.append(weights, 1.0)
            root = np.linalg.cholesky(lqr.curvature).swapaxes(1, 2)
            return -np.linalg.solve(root, white[:, :, None])[:, :, 0]
        except np.linalg.LinAlgError:
            return np.full(self._counts.shape, np.nan)

    def input_curvature(self, theta: Array) -> Array:
        """Return the (m, C) rows of ∂²r/∂u², with the change of u, as a mean over some steps."""
        n, m, slopes = self._n, self._m, self._form.cost.gradient_rows
        z = self._variables(theta, self.knots)[self.starts]
        context = self.knots.context[self.starts]
        nudges = np.hstack([np.zeros((m, n)), np.eye(m), np.eye(m)])
        return np.array([d @ (slopes(z + d, context) - slopes(z, context)).mean(0) for d in nudges])

    def _at(self, theta: Array) -> _Made:
        """Return what was worked out for a θ at or near this one."""
        if self._made is None or not (np.abs(self._made.theta - theta) <= self._near).all():
            k, steps = self.knots, self._steps(theta, self.knots)
            noisy = k._replace(x=k.x + k.x_noise, u=k.u + k.u_noise)
            signs = np.random.default_rng(len(k.h)).choice([-1.0, 1.0], (DRAWS, len(k.h), 1))
            chains = [self._chain(theta, steps)]
            chains.append(self._chain(theta, self._steps(theta, noisy), noisy))
            chains += [self._chain(theta, steps, k._replace(x=k.x + s * k.x_noise)) for s in signs]
            self._made = _Made(theta.copy(), steps, self._conditions(theta, chains))
        return self._made

    def _conditions(self, theta: Array, chains: list[costates.Chain]) -> Array:
        """Return the rows of each chain, all with the gains of the first."""
        chain = costates.Chain(*map(np.concatenate, zip(*chains, strict=True)))
        sizes = np.sqrt(self.term_sizes(theta))
        costs, n = self._costs(theta, divide(sizes[-1], sizes[:-1])), chain.slopes.shape[2]
        costs[:, :n, :n] *= _FAINT
        try:
            rows = costates.conditions(chain, costates.gains(chain.slopes[0], costs))
        except np.linalg.LinAlgError:
            return np.full((len(chains), *self._counts.shape, chain.pulls.shape[3]), np.nan)
        unit = np.einsum("kii->ki", costs)[:, n:] / np.maximum(self._counts, 1.0)
        return np.asarray(rows / np.sqrt(self.size * unit.mean(axis=0))[:, None])

    def _steps(self, theta: Array, k: Knots, turn: float = FINE_TURN) -> Array:
        """Return the (K, n, n + m) slopes [A B] at some knots."""
        field = Stages(self._model, self._form, float(k.h.mean())).field(k.context, theta)
        positions = self._model.dynamics.positions
        return discretise(field, positions, k.x, k.u, k.h[:, 0], self._form.integrator, turn)[1]

    def _chain(self, theta: Array, steps: Array, knots: Knots | None = None) -> costates.Chain:
        """Return the blocks of some steps, with the cost at other `knots` if they are given."""
        k, n, m = knots or self.knots, self._n, self._m
        moving = np.hstack([np.ones(k.x.shape), self.free])
        pulls = self._form.cost.gradient_rows(self._variables(theta, k), k.context)
        pulls = pulls * (k.h / k.h.mean())[:, :, None]
        pulls, by_change = pulls[:, : n + m], pulls[:, n + m :]
        pulls[:, n:] -= np.diff(by_change, axis=0, append=0.0)
        chain = (steps * moving[:, None])[None], (pulls * moving[:, :, None])[None]
        return costates.condensed(costates.Chain(*chain), self.size)

    def _costs(self, theta: Array, weights: Array) -> Array:
        """Return each block's Hessian by (x, u), with any negative curvature turned positive."""
        k, n, m = self.knots, self._n, self._m
        z = self._variables(theta, self.knots)[self.starts]
        full = self._form.cost.quadratic(z, k.context[self.starts], weights)[1]
        hessian = np.zeros((len(z), n + m, n + m))
        hessian[:, :n, :n] = self.size * _positive(full[:, :n, :n])
        inputs = self.size * _positive(full[:, n : n + m, n : n + m])
        inputs += 2 * _positive(full[:, n + m :, n + m :])
        least = np.finfo(float).eps * inputs.max() + np.finfo(float).tiny
        hessian[:, n:, n:] = inputs + least * np.eye(m)
        return hessian

    def _variables(self, theta: Array, k: Knots) -> Array:
        """Return the cost's (x, u, change of u) at some knots."""
        changes = np.diff(k.u, axis=0, prepend=k.u[:1])
        return np.hstack([k.x + self._turns, k.u - self._holding(theta), changes])

    def _holding(self, theta: Array) -> Array | float:
        held = self._model.linearize and self._form.feedforward is None
        return at_goals(self._model, self.knots.context, theta)[1] if held else 0.0


def _free(model: Model, form: AgentForm, knots: Knots) -> Array:
    """Return which (K, m) inputs the planner could have moved either way."""
    limits = form.input_limits
    margin = _AT_LIMIT * np.where(np.isfinite(limits), np.abs(limits), 0.0).max(axis=0)
    margin = margin + _NOISE * rms(knots.u_noise)
    free = (knots.u > limits[0] + margin) & (knots.u < limits[1] - margin) & ~_on_plateau(knots.u)
    if next_share(model, float(np.median(knots.h))):  # It meets a limit within the next step.
        padded = np.pad(free, ((1, 1), (0, 0)), mode="edge")
        free = free & padded[:-2] & padded[2:]
    if form.has_change:  # Its slope needs the inputs on both sides.
        free[[0, -1]] = False
    return np.asarray(free)


def _halved(k: Knots) -> Knots:
    """Put a knot between each two, by cubic splines. Each input is the mean of its step's ends."""
    from scipy.interpolate import CubicSpline

    whole = k.h[:, 0].cumsum() - k.h[:, 0]
    h = k.h.repeat(2, axis=0)[:-1] / 2
    starts = h[:, 0].cumsum() - h[:, 0]
    x, context = (CubicSpline(whole, part)(starts) for part in (k.x, k.context))
    means, middles = CubicSpline(whole + k.h[:, 0] / 2, k.u), starts + h[:, 0] / 2
    # Such a mean lies h²·u″/8 off the input at the step's middle, which is four times less now.
    u = means(middles) - 3 / 8 * h**2 * means(middles, 2)
    return Knots(h, x, u, 0 * x, 0 * u, context)


def _on_plateau(u: Array) -> Array:
    """Return which (K, m) inputs stay at their extreme, as at a limit that was not stated."""
    flat = _FLAT * np.ptp(u, axis=0)
    ends = np.array([u <= u.min(axis=0) + flat, u >= u.max(axis=0) - flat])
    return np.asarray((ends & (ends.sum(axis=1, keepdims=True) > 1)).any(axis=0))


def _positive(matrices: Array) -> Array:
    curvatures, axes = np.linalg.eigh(np.nan_to_num(matrices))
    return np.asarray((axes * np.abs(curvatures)[:, None]) @ axes.swapaxes(1, 2))
