"""The prediction error as a regression, linearised about the best values θ₀.

    r(θ₀) + ∂r/∂θ·(θ − θ₀) = 0        for each step and each output

So std, outliers, uniqueness and changes come as for any other rows.
"""

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.budget import Budget
from irl_ros.learning.dynamics.delay import first_delays
from irl_ros.learning.prediction import search
from irl_ros.learning.prediction.descent import Unknowns, descend
from irl_ros.learning.prediction.shooting import Shooting, spread
from irl_ros.learning.prediction.track import Track
from irl_ros.learning.regression.problem import Fit, Structure
from irl_ros.learning.regression.rows import Rows
from irl_ros.model.interface import Model

_ENTRIES = 400_000  # in the rows of a full stack, at most, which keeps a run to a tenth of a second
_CAPACITY = (2000, 10_000)  # steps, at least and at most
_GROUPS = 10  # parts of a full stack, each of which stays or goes as a whole
_ACCURACY = 3e-4  # relative: that of the integrator, at 15 steps to τ
_BUDGET = 150  # runs in one descent: a sound one needs a fifth


class PredictionProblem:
    """A `Problem` whose items are the steps of a `Track`. Its points are θ₀."""

    overlap = 2.0  # a miss lasts, so that a run of them is no sign of an outlier
    newest_first = linked = False
    roughest = 0.5  # a run adds up its errors: real robots miss by up to a third of the spread

    def __init__(self, model: Model, tolerance: float) -> None:
        self.model, self.tolerance, self.unknowns = model, tolerance, Unknowns.of(model)
        self.guess = self.unknowns.guess  # the last θ₀, from which the next is sought
        self.limits = self.unknowns.limits
        self.shortest, self.longer = 1.0, 1.0  # steps in a stretch are the product of these
        self.spread: Array | float = (
            0.0  # of the outputs in the last fit: a quiet part misses no more
        )
        self.delays = first_delays(model)
        self.added_covariance = np.zeros((len(self.guess), len(self.guess)))  # that of the delays
        self.candidates = np.isin(model.dynamics.unknowns, list(model.candidates))
        self.implied = np.zeros(len(model.sensors.names), dtype=bool)
        self.width = sum(Track.widths(model))
        entries = len(model.states) * (len(self.guess) + len(model.states))
        self.capacity = int(np.clip(_ENTRIES // entries, *_CAPACITY))

    @property
    def length(self) -> float:
        """The steps in a stretch."""
        return self.shortest * self.longer

    def track(self, items: Array) -> Track:
        """Return the items' steps, with the inputs that acted."""
        return Track.of(self.model, items).delayed(self.delays)

    def shooting(self, items: Array) -> Shooting:
        """Return the items' stretches."""
        track = self.track(items)
        return Shooting(self.model, track, track.stretches(self.length))

    def locate(self, items: Array, given: Array, start: Array) -> Array:
        with Budget("the dynamics", _BUDGET):
            found = descend(self.shooting(items), self.unknowns, self.guess)
            if self.longer > 1 and np.isnan(found.residuals).any():
                self.longer = search.bearable(
                    self.model, self.track(items), found.values, self.shortest
                )
                found = descend(self.shooting(items), self.unknowns, found.values)
        return found.values

    def groups(self, items: Array) -> Array:
        return items[:, 0] // (self.capacity // _GROUPS)

    def rows(self, items: Array, point: Array) -> Rows:
        shooting = self.shooting(items)
        residuals, slopes = shooting(point, self.unknowns.typical)
        measured = np.dstack([slopes, residuals - slopes @ point])
        noise = np.zeros(measured.shape)
        noise[..., -1] = shooting.noise
        return Rows(measured, np.zeros(measured.shape), noise)

    def structure(self, items: Array, rows: Rows, point: Array) -> Structure:
        dependent = np.where(rows.measured[..., -1].any(axis=0), len(point), -1)
        return Structure(dependent, _ACCURACY, _ACCURACY, self.added_covariance)

    def sensitivity(self, items: Array, given: Fit, point: Array, values: Array) -> Array:
        return np.zeros((len(items), len(self.implied), 0))

    def magnitudes(self, items: Array, terms: Array) -> Array:
        track, columns = Track.of(self.model, items), self.model.sensors.columns
        return np.maximum(spread(track.readings[:, columns]), self.spread) * track.seen[
            :, columns
        ].any(axis=0)

    def scales(self, items: Array, point: Array, columns: Array, values: Array) -> Array:
        """An unknown that hardly moves the outputs is still measured against its own size."""
        leading = divide(self.magnitudes(items, columns)[:, None], columns[:, :-1], np.inf)
        return np.minimum(leading.min(axis=0), np.maximum(np.abs(point), self.unknowns.typical))

    def objection(self, fit: Fit, items: Array, point: Array) -> str | None:
        return None
