"""Solve several equations together, by feasible generalised least squares.

Equation e, with residual r_e, gets the weight 1 / rms(r_e), found by solving and weighing in turn.

A misfit is no noise, and weighing by it only trades one equation's miss for another's. So where a
prior is used and equations share their units, none is weighed above the largest misfit. The
estimate then tends to ordinary least squares, the best predictor of all of them together.
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.learning.regression import least_squares, misfit, prior
from irl_ros.learning.regression.information import Information
from irl_ros.learning.regression.least_squares import Solution
from irl_ros.learning.regression.problem import Problem, Structure
from irl_ros.learning.regression.robust import ReducedForm, weighted_fit, whiten

ROUNDS = 3  # of solving and weighing; a fourth moves no estimate by a tenth of its std
_EXACT = 1e-7  # the least relative residual that is weighed: that of single precision
_WIDEST_RATIO = 300.0  # between two equations' weights, so that the rank of both stays visible
_NO_NOISE = 1e-4  # a relative residual too small to bear out any noise
_FIRST_INFLATION = 1e-4  # κ while rows are weighed by their size: as for a residual of 1%
_FIRM = 1e3  # times all other rows: the weight of one that holds an unknown, under a prior
SHRUNK = 1e-3  # of its default: a dependent unknown under this has been shrunk to nothing


class Weighting(NamedTuple):
    """What is done to E equations' rows before they are solved."""

    weights: Array  # (E,)
    trust: Array  # (E,): the part of the drawn noise that the residual bears out, from 0 to 1
    projection: Array  # (E, C): a row times this is taken from its dependent column
    dependent: Array  # (E,)

    def __call__(self, rows: Array, noise: Array) -> tuple[Array, Array]:
        """Return (K, E, C) rows and their noise, weighted and normalised."""
        weights = self.weights[:, None]
        rows = rows * weights
        if self.projection.any():
            misses = np.einsum("kec,ec->ke", rows, self.projection)
            rows[:, np.arange(len(weights)), self.dependent] -= misses
        return rows, noise * (weights * np.sqrt(self.trust)[:, None])


class Solved(NamedTuple):
    """A solution, and how each equation holds there. Sizes are root mean squares."""

    solution: Solution
    weighting: Weighting
    factor: Array  # stands for the weighted rows
    noise_gram: Array  # that of the noise on them
    residual: Array  # (E,)
    credible: Array  # (E,): see `misfit.credible`
    magnitude: Array  # (E,)
    largest: Array  # (E,): the column of each equation's largest term
    inflation: float  # κ and s² of `prior`, if there is one
    widening: float


class System:
    """The stack's inliers, as a triangular factor for each equation, and the older information.

    An equation with no known term is satisfied by zeros, so least squares would shrink its unknowns
    to shrink its misfit. As in two-stage least squares, its dependent column is replaced by what
    the other columns predict of it. It then tells only the ratios of its unknowns.
    """

    def __init__(
        self,
        problem: Problem,
        items: Array,
        cleaned: tuple[Array, Array],
        structure: Structure,
        form: ReducedForm,
        older: Information,
        given: Array,
        point: Array,
    ) -> None:
        self.problem, self.items, self.structure, self.older = problem, items, structure, older
        self.rows, self.noise = cleaned
        self.point = point
        self.total = len(items) + float(older.items)
        self._factors, self._noises = (
            np.stack([least_squares.triangle(e) for e in part.transpose(1, 0, 2)], axis=1)
            for part in cleaned
        )  # (C, E, C): they stand for the items
        self._older_factor = older.at(given)
        self.columns = np.sqrt((self._factors**2).sum(axis=0) / len(items))  # (E, C) sizes
        # The dependent unknowns of equations with no known term, and a value for each.
        self.defaults: dict[int, float] = {}
        self._projection = np.zeros(self.columns.shape)
        self._noise_share = np.zeros(len(self.columns))  # of what each projection takes out
        self._units = self.columns[:, -1].copy()  # a first guess at each equation's size
        unknown = form.equations[self.columns[form.equations, -1] == 0].tolist()
        implied = self._implied_values(form)
        for equation in sorted({*unknown, *structure.normalised}):
            self._normalise(equation, int(structure.dependent[equation]), implied)
        for equation in structure.turned:
            self._project(equation, int(structure.dependent[equation]))

    def solve(self, held: dict[int, float]) -> Solved:
        """Solve, with some unknowns `held` at the given values."""
        start, free = self.problem.guess.copy(), np.ones(len(self.problem.guess), dtype=bool)
        for index, value in (self.defaults | held).items():
            start[index], free[index] = value, index not in held
        # Noise alone makes up all of a direction's energy, give or take the scatter of the draws.
        most_noise = np.clip(0.85 - 4.0 * np.sqrt(self.problem.overlap / self.total), 0.25, 0.75)
        weights, trust = divide(1.0, self._units, 1.0), np.zeros(len(self._units))
        belief, inflation, widening = self.structure.prior, _FIRST_INFLATION, 1.0
        for turn in range(ROUNDS):
            # The noise that is compensated for stays in a projected column.
            compensated = (self._noise_share * np.sqrt(trust)).clip(max=1.0)
            projection = self._projection * (1 - compensated)[:, None]
            weighting = Weighting(weights, trust, projection, self.structure.dependent)
            rows, noise = weighting(self._factors, self._noises)
            rows, noise = rows.reshape(-1, len(start) + 1), noise.reshape(-1, len(start) + 1)
            gram = noise.T @ noise
            if turn and self.older.items:  # It is weighted already, as the stack is from now on.
                rows, gram = np.vstack([rows, self._older_factor]), gram + self.older.noise
            factor = least_squares.triangle(rows)
            if belief is None:
                accuracy = self.structure.accuracy
                solution = least_squares.solve(factor, gram, start, free, accuracy, most_noise)
            else:
                widening = prior.widening(belief, factor, inflation)
                firm = np.column_stack([np.diag(~free), -start * ~free])[~free]
                firm *= _FIRM * (np.linalg.norm(factor[:, :-1], axis=0)[~free, None] + 1.0)
                both = np.vstack([factor, firm])
                solution = prior.solve(both, gram, belief, inflation / widening, most_noise)
                if turn == ROUNDS - 1:
                    root = solution.root * inflation**0.5
                    values = belief.constrain(solution.values, root, widening**0.5)
                    solution = solution._replace(values=values)
            point = np.append(solution.values, 1.0)
            residual, expected = self._sizes(point)
            terms = self.columns * np.abs(point)
            magnitude = self.problem.magnitudes(self.items, terms)
            credible = misfit.credible(self.rows @ point, self.noise @ point, self.problem.overlap)
            weights = self._weights(residual, magnitude)
            if belief is not None and self.structure.commensurate:
                excess = (residual**2 - credible * expected**2).max(initial=0.0)
                weights = np.minimum(weights, divide(1.0, np.sqrt(excess), np.inf))
            trust = np.minimum(credible, _trust(residual, expected, magnitude))
            if belief is not None and turn < ROUNDS - 1:
                inflation = prior.inflation(self.rows @ point)
        sizes = residual, credible, magnitude, terms.argmax(axis=1)
        return Solved(solution, weighting, factor, gram, *sizes, inflation, widening)

    def _sizes(self, point: Array) -> tuple[Array, Array]:
        """Return each equation's residual, and the residual of its noise."""
        residual = np.linalg.norm(self._factors @ point, axis=0)
        noise = np.linalg.norm(self._noises @ point, axis=0)
        return residual / np.sqrt(len(self.items)), noise / np.sqrt(len(self.items))

    def _weights(self, residual: Array, magnitude: Array) -> Array:
        relative, implied = divide(residual, magnitude).clip(_EXACT, 1.0), self.problem.implied
        # An implied equation repeats the others' errors, so it must not outweigh them.
        relative[implied] = np.maximum(relative[implied], relative[~implied].max())
        relative = np.maximum(relative, relative.max() / _WIDEST_RATIO)
        return divide(1.0, relative * np.maximum(magnitude, SHRUNK * self._units), 1.0)

    def _implied_values(self, form: ReducedForm) -> Array:
        """Return a first value of each unknown, or 0, from each equation's ratios in turn.

        An equation with a known term gives its unknowns, and those give the scale of the next.
        """
        values = np.append(np.zeros(len(self.problem.guess)), 1.0)
        terms = np.abs(form.coefficients) * self.columns[form.equations]
        for _ in range(len(terms)):
            shares = divide(terms, terms.max(axis=1, keepdims=True)) * (values != 0)
            shares *= ((terms > 0) & (values == 0)).any(axis=1, keepdims=True)
            if shares.max() < SHRUNK:
                break
            equation, known = np.unravel_index(shares.argmax(), shares.shape)
            ratios = form.coefficients[equation] * (terms[equation] > 0)
            values = np.where(values == 0, ratios * values[known] / ratios[known], values)
        return np.abs(values)

    def _normalise(self, equation: int, unknown: int, implied: Array) -> None:
        """Prepare an equation that has no known term."""
        if unknown == len(self.problem.guess):
            return
        # With no first guess, the unknown's term is to count like the known one beside it.
        shared = (self.columns[:, unknown] > 0) & (self.columns[:, -1] > 0) & self.problem.implied
        alike = (self.columns[shared, -1] / self.columns[shared, unknown]).tolist()
        guess = self.problem.guess[unknown]
        self.defaults[unknown] = guess if guess > 0 else [*alike, implied[unknown] or 1.0][0]
        self._units[equation] = self.defaults[unknown] * self.columns[equation, unknown]
        self._project(equation, unknown)

    def _project(self, equation: int, unknown: int) -> None:
        """Have an unknown's column replaced by what the other columns predict of it."""
        rows, even = self._factors[:, equation], np.ones(len(self._factors))
        whitener, seen = whiten(rows, unknown, even, self.structure.accuracy)
        miss = -whitener[:, seen] @ weighted_fit(rows @ whitener[:, seen], rows[:, unknown], even)
        miss[unknown] = 1.0
        residual, noise = (size[equation] for size in self._sizes(miss))
        self._projection[equation] = miss * bool(residual)
        self._noise_share[equation] = noise / (residual or 1.0)


def _trust(residual: Array, expected: Array, magnitude: Array) -> Array:
    """Return how much of the drawn noise to compensate for: all, where it matches the residual.

    Less residual than `expected` means a fast probe, or noise that the controller acted on. More
    means a mechanism that misses its model, and whose vibration passes for noise. Both are signal.
    """
    ratio = divide(residual**2, expected**2 + (_NO_NOISE * magnitude) ** 2)
    return np.minimum(ratio, divide(1 + 2 * misfit.NOISE_ERROR, ratio)).clip(max=1.0)
