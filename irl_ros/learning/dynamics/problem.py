"""The regression for θ: what its equations are, and what each is measured against."""

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.dynamics import lags, quadrature
from irl_ros.learning.dynamics.resolution import Resolution
from irl_ros.learning.dynamics.windows import Windows
from irl_ros.learning.preprocessing.averages import HOPS, OVERLAP
from irl_ros.learning.regression.problem import Fit, Structure
from irl_ros.learning.regression.rows import Rows
from irl_ros.model.interface import Model

_ENTRIES = 150_000  # in the stack, at most, which keeps a fit to some milliseconds
_CAPACITY = (400, 2000)  # windows, at least and at most
_SIGN_ERROR = 0.004  # the relative miss that quadrature gives where dry friction changes sign
_TRANSIENT = 0.6  # rad² a hop: a brief transient may be as fast as the window lets through


class DynamicsProblem:
    """A `Problem` whose items are `Windows`. Each equation explains its inertial term."""

    overlap = OVERLAP
    newest_first = False
    linked = False
    roughest = 0.2  # real mechanisms miss by 3 to 15%, and wrong forms by far more
    fixed_window = 0.0  # as a part of the usual one; 0: the data choose it
    pause = 0.0  # τ of data between fits, at least

    def __init__(self, model: Model, tolerance: float) -> None:
        self.windows = Windows(model.dynamics)
        self.resolution = Resolution(model)
        # An arm's efforts hold the scale of its equations.
        self.windows.resolution = None if model.arm else self.resolution
        self.guess = np.array([model.guesses.get(name, 0.0) for name in model.dynamics.unknowns])
        self.limits = model.limits(model.dynamics.unknowns)
        self.candidates = np.isin(model.dynamics.unknowns, list(model.candidates))
        self.added_covariance = np.zeros(
            (len(self.guess), len(self.guess))
        )  # that of delays; see `Structure`
        self.width, self.tolerance = self.windows.width, tolerance
        self.capacity = int(np.clip(_ENTRIES // self.width, *_CAPACITY))
        self.implied = np.zeros(len(model.dynamics.explicit), dtype=bool)
        self._inertial = _inertial_columns(model)
        self._decay = lags.decay_columns(model) & self._inertial[:, -1:]

    def locate(self, items: Array, given: Array, start: Array) -> Array:
        return given

    def groups(self, items: Array) -> Array:
        return np.arange(len(items)) // (2 * HOPS)  # Windows that share their noise stay together.

    def rows(self, items: Array, point: Array) -> Rows:
        """Weigh windows by their hop, so that every second counts alike."""
        rows, hops = self.windows.rows(items), items[:, -1, None, None]
        if hops.min() == hops.max():
            return rows
        return Rows(*(part * np.sqrt(hops / hops.mean()) for part in rows))

    def structure(self, items: Array, rows: Rows, point: Array) -> Structure:
        sizes = rms(rows.measured)
        present = sizes > 0
        inertial = present & self._inertial
        dependent = np.where(inertial.any(axis=1), inertial.argmax(axis=1), -1)
        dependent[inertial[:, -1]] = len(self.guess)
        dependent[~present[:, :-1].any(axis=1)] = -1
        turned, usual = lags.turned(rows.measured, self._decay)
        dependent[list(turned)] = list(turned.values())
        # The midpoint rule is off by (ω dt)² / 12, and ω shows in how fast the rows change.
        turn = divide(rms(np.diff(rows.measured, axis=0)), sizes)[present]
        hops = items[:, -1]
        square = float((turn**2).sum() / max(len(turn), 1) / hops.mean() ** 2)
        accuracy = max(square, _TRANSIENT / float(hops.max()) ** 2) / 12
        accuracy *= quadrature.GAIN if self.windows.refined else 1.0
        harmless, unresolved = max(accuracy, _SIGN_ERROR), self.resolution.unresolved
        structure = Structure(
            dependent,
            accuracy,
            harmless,
            self.added_covariance,
            unresolved=unresolved,
            absurd=self.resolution.absurd,
        )
        return structure._replace(turned=tuple(turned), rival=usual) if turned else structure

    def sensitivity(self, items: Array, given: Fit, point: Array, values: Array) -> Array:
        return np.zeros((len(items), len(self.implied), 0))

    def magnitudes(self, items: Array, terms: Array) -> Array:
        return np.maximum(terms.max(axis=1), rms(self.windows.input_terms(items)))

    def scales(self, items: Array, point: Array, columns: Array, values: Array) -> Array:
        leading = self.magnitudes(items, columns * np.abs(np.append(values, 1.0)))
        return divide(leading[:, None], columns[:, :-1], np.inf).min(axis=0)

    def objection(self, fit: Fit, items: Array, point: Array) -> str | None:
        return None


def _inertial_columns(model: Model) -> Array:
    """Return which (E, C) columns hold a rate, from a few states of either sign and any size."""
    rng = np.random.default_rng(0)
    x, u, context = (
        rng.uniform(-0.2, 1.0, (40, len(names))) * np.geomspace(0.01, 100, 40)[:, None]
        for names in (model.states, model.inputs, model.signals.context)
    )
    moving, still = (model.dynamics.rows(x, rates, u, context) for rates in (x[::-1], 0 * x))
    with np.errstate(invalid="ignore"):
        return np.asarray((np.abs(moving - still) > 0).any(axis=0))
