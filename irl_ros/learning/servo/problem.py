"""The servos' prediction error as a regression. Its points are θ₀ and the delay."""

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.budget import Budget
from irl_ros.learning.prediction.intake import STRETCH
from irl_ros.learning.prediction.problem import PredictionProblem
from irl_ros.learning.prediction.track import Track
from irl_ros.learning.regression.problem import Structure
from irl_ros.learning.regression.rows import Rows
from irl_ros.learning.schedule import Schedule
from irl_ros.learning.servo import search
from irl_ros.learning.servo.shooting import ServoShooting
from irl_ros.model.interface import Model

# Stretches are run side by side, and their steps one after another. So few items get short ones.
_MANY, _SHORT = 24, 40  # stretches, and the fewest steps in one
_BUDGET = 60  # runs in one fit: the first needs half


class ServoProblem(PredictionProblem):
    """See `Problem`. A limit that was never reached has no column, and nor has its `kd`."""

    def __init__(self, model: Model, tolerance: float) -> None:
        super().__init__(model, tolerance)
        self.found: search.Found | None = None  # of the last fit
        self.searches, self.stated = Schedule(3.0, 1.3), self.delays
        self.capacity, self.guess = 6000, 0 * self.guess
        self._last: tuple[object, ServoShooting] | None = None
        self._fitted = 0.0, 0  # the first item's serial number, and the count

    def servos(self, items: Array) -> ServoShooting:
        """Return the items' stretches."""
        key = items[0, 0], items[-1, 0], len(items), self.shortest
        if self._last is None or self._last[0] != key:  # Each fit asks for the same several times.
            track = Track.of(self.model, items)
            starts = track.stretches(min(self.shortest, max(len(items) / _MANY, _SHORT)))
            self._last = key, ServoShooting(self.model, track, starts, self.stated)
        return self._last[1]

    def scale(self, items: Array) -> float:
        """Return τ in seconds."""
        return float(np.median(items[:, 1])) * self.shortest / STRETCH

    def search(self, items: Array, final: bool) -> None:
        """Fit the values, and try limits if that is due."""
        shooting, scale = self.servos(items), self.scale(items)
        with Budget("the servos", _BUDGET):
            if self.found is None or self.searches.due(len(items), final):
                self.searches.last = len(items)
                self.found = search.widely(shooting, self.found, scale)
            self.found = search.refined(shooting, self.found, scale)
        self._fitted = items[0, 0], len(items)

    def locate(self, items: Array, given: Array, start: Array) -> Array:
        if self.found is None:
            raise np.linalg.LinAlgError("no servo has been fitted")
        if self._fitted == (items[0, 0], len(items)):
            return self.found.values
        with Budget("the servos", _BUDGET):
            return search.refined(self.servos(items), self.found, self.scale(items)).values

    def rows(self, items: Array, point: Array) -> Rows:
        """The delay is not in θ, so what it can take up is taken out of the others' slopes."""
        assert self.found is not None
        shooting = self.servos(items)
        residuals, slopes = shooting(point, search.sizes(shooting, point, self.scale(items)))
        slopes, late = np.split(slopes * self.found.free, [-1], axis=2)
        slopes = slopes - late * divide((late * slopes).sum(axis=(0, 1)), (late**2).sum())
        measured = np.dstack([slopes, residuals - slopes @ point[:-1]])
        noise = np.zeros(measured.shape)
        noise[..., -1] = shooting.noise
        return Rows(measured, np.zeros(measured.shape), noise)

    def structure(self, items: Array, rows: Rows, point: Array) -> Structure:
        """A replay needs none of the values to be told apart."""
        return super().structure(items, rows, point[:-1])._replace(excused=True)

    def magnitudes(self, items: Array, terms: Array) -> Array:
        sizes = super().magnitudes(items, terms)
        return sizes * (np.arange(len(sizes)) < len(sizes) / 2)

    def scales(self, items: Array, point: Array, columns: Array, values: Array) -> Array:
        return search.sizes(self.servos(items), point, self.scale(items))[:-1]
