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
_EXACT = 1e-4  # a relative residual that counts as none


class Balance(NamedTuple):
    """How each of the E equations holds at one solution. Sizes are root mean squares."""

    residual: Array
    noise: Array  # the residual that the twins lead one to expect
    magnitude: Array
    weights: Array
    trust: Array  # the part of the twins' noise that the residual bears out, from 0 to 1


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
        rows, noise = cleaned
        self._problem, self._items, self._shape = problem, items, shape
        self.count = len(rows)
        self.factors = np.stack([least_squares.triangle(part) for part in rows.transpose(1, 0, 2)])
        by_equation = np.ascontiguousarray(noise.transpose(1, 0, 2))
        self.noises = by_equation.transpose(0, 2, 1) @ by_equation
        self.columns = np.sqrt((self.factors**2).sum(axis=1) / self.count)
        self.independent = (self.count + float(summary.count)) / problem.overlap
        self._earlier = summary.at(given), summary.noise

    def first_balance(self) -> Balance:
        """Return weights to start from, which need no solution."""
        nothing = np.zeros(len(self.columns))
        weights = least_squares.equilibrate(self.columns)
        return Balance(nothing, nothing, nothing, weights, nothing)

    def balance(self, values: Array) -> Balance:
        """Weigh the equations by their residuals at a solution."""
        point = np.append(values, 1.0)
        residual = np.sqrt(((self.factors @ point) ** 2).sum(axis=1) / self.count)
        noise = np.sqrt((self.noises @ point @ point).clip(min=0.0) / self.count)
        terms = self.columns * np.abs(point)
        magnitude = self._problem.magnitudes(self._items, self._shape, terms)
        relative = np.maximum(divide(residual, magnitude), 1e-7).clip(max=1.0)
        soft = self._problem.soft
        relative[soft] = np.maximum(relative[soft], relative[~soft].max())
        relative = np.maximum(relative, relative.max() / _WIDEST_RATIO)
        # An equation whose every term has shrunk to nothing must not take over.
        even = least_squares.equilibrate(self.columns)
        least = 1e-4 * (magnitude * even).max() / even
        weights = divide(1.0, relative * np.maximum(magnitude, least))
        # What looks like noise may be a fast probe, or noise that the controller acted on. Then
        # it leaves no residual, and is signal.
        trust = divide(2 * residual**2, noise**2 + (_EXACT * magnitude) ** 2).clip(max=1.0)
        return Balance(residual, noise, magnitude, weights if weights.any() else even, trust)

    def system(self, balance: Balance, whole: bool = True) -> tuple[Array, Array]:
        """Return the factor and the noise of the weighted rows; `whole` adds the summary's."""
        parts = list(self.factors * balance.weights[:, None, None])
        noise = np.tensordot(balance.weights**2 * balance.trust, self.noises, axes=1)
        if whole and self._earlier[0].any():
            parts.append(self._earlier[0])
            noise = noise + self._earlier[1]
        return least_squares.triangle(np.vstack(parts)), noise

    def solve(self, system: tuple[Array, Array], pins: dict[int, float]) -> Solution:
        """Solve with some unknowns held at given values."""
        start, free = self._problem.guess.copy(), np.ones(len(self._problem.guess), dtype=bool)
        start[list(pins)], free[list(pins)] = list(pins.values()), False
        # Noise alone makes up all of a direction's energy, give or take the twins' own scatter.
        most_noise = float(np.clip(0.85 - 4.0 / np.sqrt(self.independent), 0.25, 0.75))
        return least_squares.solve(*system, start, free, self._shape.tolerance, most_noise)

    def excess(self, balance: Balance) -> Array:
        """Return the mean square of each equation's residual beyond what noise explains."""
        allowance = 1.2 + 5.0 * np.sqrt(self._problem.overlap / self.count)
        return (balance.residual**2 - allowance * balance.noise**2).clip(min=0.0)
