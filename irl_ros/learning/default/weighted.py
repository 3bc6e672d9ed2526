"""Solve several equations together, each weighted by how well it holds."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default import least_squares
from irl_ros.learning.default.least_squares import Solution
from irl_ros.learning.default.problem import Problem, Shape
from irl_ros.learning.default.rows import divide
from irl_ros.learning.default.summary import Summary

_WIDEST_RATIO = 300.0  # between the relative weights of two equations
_MOST_SLACK = 0.2  # a relative misfit past which nothing is gained by correcting for it
_EXACT = 1e-4  # a relative residual that counts as none


class Balance(NamedTuple):
    """How each of the E equations holds at one solution. Sizes are root mean squares."""

    residual: Array
    noise: Array  # the residual that the twins lead one to expect
    magnitude: Array
    weights: Array
    trust: Array  # the part of the twins' noise that the residual bears out, from 0 to 1
    slack: Array  # the mean square error put down to the anchor's column, with no known term


class Solved(NamedTuple):
    """A solution, and the weighted system that it solves."""

    solution: Solution
    pinned: dict[int, float]  # unknowns that the data leave open, and the values given to them
    balance: Balance
    factor: Array  # stands for the weighted rows
    noise: Array  # the Gram matrix of the noise on them

    def response(self, pull: Array) -> Array:
        """Return how the solution moves when `pull` is added to Aᵀ·residual."""
        basis = self.solution.basis[:, self.solution.firm]
        return -basis @ (basis.T @ pull)


class Weighted:
    """The stack's inliers, reduced to a triangular factor for each equation, and the summary."""

    def __init__(
        self,
        problem: Problem,
        items: Array,
        shape: Shape,
        cleaned: tuple[Array, Array],
        summary: Summary,
        given: Array,
    ) -> None:
        self.problem, self.items, self.shape, self.summary = problem, items, shape, summary
        rows, noise = (part.transpose(1, 0, 2) for part in cleaned)
        self._count = len(items)
        self._factors = np.stack([least_squares.triangle(equation) for equation in rows])
        noise = np.ascontiguousarray(noise)
        self._noises = noise.transpose(0, 2, 1) @ noise
        self._earlier = summary.at(given)
        self.columns = np.sqrt((self._factors**2).sum(axis=1) / self._count)  # (E, C) sizes
        self.total = self._count + float(summary.items)  # items
        self.independent = self.total / problem.overlap
        self._even = least_squares.equilibrate(self.columns)

    def solve(self, tolerance: float) -> Solved:
        """Solve and weigh in turn. `tolerance` is the relative misfit that a pin may cause."""
        pins = self.problem.pins(self.items, self.shape, self.columns)
        nothing = np.zeros(len(self.columns))
        balance = Balance(nothing, nothing, nothing, self._even, nothing, nothing)
        # The summary has weights of its own, so it joins once the stack's are of the same kind.
        for whole in (False, True, True) if pins else (False, True):
            used, system = balance, self._system(balance, whole)
            solution, pinned = self._solve_positive(system, pins, tolerance)
            balance = self._balance(solution.values)
        balance = balance._replace(weights=used.weights, trust=used.trust)
        return Solved(solution, pinned, balance, *system)

    def excess(self, balance: Balance) -> Array:
        """Return the mean square of each equation's residual beyond what noise explains."""
        allowance = 1.2 + 5.0 * np.sqrt(self.problem.overlap / self._count)
        return (balance.residual**2 - allowance * balance.noise**2).clip(min=0.0)

    def _balance(self, values: Array) -> Balance:
        """Weigh the equations by their residuals at a solution."""
        point = np.append(values, 1.0)
        residual = np.sqrt(((self._factors @ point) ** 2).sum(axis=1) / self._count)
        noise = np.sqrt((self._noises @ point @ point).clip(min=0.0) / self._count)
        magnitude = self.problem.magnitudes(self.items, self.columns * np.abs(point))
        relative = divide(residual, magnitude).clip(1e-7, 1.0)
        soft = self.problem.soft
        relative[soft] = np.maximum(relative[soft], relative[~soft].max())
        relative = np.maximum(relative, relative.max() / _WIDEST_RATIO)
        # An equation whose every term has shrunk to nothing must not take over.
        least = 1e-4 * (magnitude * self._even).max() / self._even
        weights = divide(1.0, relative * np.maximum(magnitude, least))
        # What looks like noise may be a fast probe, or noise that the controller acted on. Then
        # it leaves no residual, and is signal.
        trust = divide(residual**2, noise**2 + (_EXACT * magnitude) ** 2).clip(max=1.0)
        # With no known term, shrinking the unknowns would shrink a misfit too. Counting the misfit
        # as an error in the anchor's column takes that reward away.
        anchors = self.shape.anchors
        open_scale = (self.columns[:, -1] == 0) & (anchors >= 0) & (relative < _MOST_SLACK)
        slack = divide((residual**2 - trust * noise**2).clip(min=0.0), point[anchors] ** 2)
        weights = weights if weights.any() else self._even
        return Balance(residual, noise, magnitude, weights, trust, slack * open_scale)

    def _system(self, balance: Balance, whole: bool) -> tuple[Array, Array]:
        """Return the factor and the noise of the weighted rows; `whole` adds the summary's."""
        parts = list(self._factors * balance.weights[:, None, None])
        noise = np.einsum("e,eij->ij", balance.weights**2 * balance.trust, self._noises)
        anchors = self.shape.anchors
        np.add.at(noise, (anchors, anchors), balance.weights**2 * balance.slack * self._count)
        if whole and self.summary.items:
            parts.append(self._earlier)
            noise += self.summary.noise
        return least_squares.triangle(np.vstack(parts)), noise

    def _solve_pinned(self, system: tuple[Array, Array], pinned: dict[int, float]) -> Solution:
        start, free = self.problem.guess.copy(), np.ones(len(self.problem.guess), dtype=bool)
        start[list(pinned)], free[list(pinned)] = list(pinned.values()), False
        # Noise alone makes up all of a direction's energy, give or take the twins' own scatter.
        most_noise = min(max(0.85 - 4.0 / self.independent**0.5, 0.25), 0.75)
        return least_squares.solve(*system, start, free, self.shape.accuracy, most_noise)

    def _solve_positive(
        self, system: tuple[Array, Array], pins: dict[int, float], tolerance: float
    ) -> tuple[Solution, dict[int, float]]:
        """Solve, and pin each input weight or inertia that the data leave open.

        Least squares shrinks an equation with no known term to zero, since zero leaves no
        residual. Its anchor gets a positive value instead, if it has shrunk so or the fit allows.
        """
        pinned: dict[int, float] = {}
        solution = self._solve_pinned(system, pinned)
        for index, value in pins.items():
            found = solution.values[index]
            spread = np.linalg.norm(system[0] @ np.append(solution.values, 1.0))
            doubt = 4 * spread * np.linalg.norm(solution.basis[index]) / self.independent**0.5
            sizes = np.abs(solution.loose) * self.columns[:, :-1].max(axis=0)[:, None]
            loose = (sizes[index] > 1e-3 * sizes.max(axis=0)).any()
            if found > doubt + 1e-3 * value and not loose:
                continue
            trial = self._solve_pinned(system, {**pinned, index: value})
            before, after = self._balance(solution.values), self._balance(trial.values)
            allowed = np.maximum((tolerance * after.magnitude) ** 2, 2 * self.excess(before))
            shrunk = abs(found) <= min(doubt + 1e-9 * value, 1e-3 * value)
            if shrunk or (self.excess(after) <= allowed).all():
                solution, pinned = trial, {**pinned, index: value}
        return solution, pinned
