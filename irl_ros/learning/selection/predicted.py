"""Rivals that are judged by their prediction error: a delay, and an input's sign.

This is for models whose equation error cannot be formed, or misses by too much to tell.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.prediction import delay, search
from irl_ros.learning.prediction.intake import TrackIntake
from irl_ros.learning.prediction.search import Answer, Unknowns
from irl_ros.learning.prediction.shooting import Shooting
from irl_ros.learning.prediction.track import Track
from irl_ros.learning.regression import student
from irl_ros.learning.regression.least_squares import unexplained
from irl_ros.learning.regression.precision import QUADRATURE_ERROR
from irl_ros.learning.selection import score
from irl_ros.learning.selection.excerpt import Excerpt

_LAGS = 13  # across the range of delays, at which the inputs may explain a miss


class Shift(NamedTuple):
    """One shift of some delays."""

    seconds: float
    variance: float
    earned: bool  # against no shift


class Prediction:
    """The latest motion in short stretches, and the fit of the model as it is written."""

    def __init__(self, excerpt: Excerpt) -> None:
        self._excerpt, self._model, intake = excerpt, excerpt.model, TrackIntake(excerpt.model)
        items = [*(intake.add(run)[1] for run in excerpt.sensed), intake.finish()[1]]
        self._logged, self._length = Track.of(self._model, np.vstack(items)), intake.stretch
        self.enough = len(self._logged.dt) >= score.FEWEST_BLOCKS * self._length > 0
        self._unknowns = Unknowns.of(self._model, excerpt.theta)
        if self.enough:
            self._track = search.excerpt(self._logged.delayed(excerpt.delays), self._length, 2)
            self._plain = self._fitted(self._track)
            self.score = self._scored(self._plain)

    def shift(self, inputs: Sequence[int]) -> Shift | None:
        """Return the best common shift of some inputs, unless it lies at an end of the range."""
        model, track = self._model, self._track
        group = 1.0 * np.isin(range(len(model.inputs)), inputs)
        limits = self._excerpt.reach - self._excerpt.delays[inputs].mean()
        found = delay.fit(model, track, self._length, self._unknowns, [group], limits[:, None])
        if not found.inside:
            return None
        # What the inputs cannot explain, at any lag, is noise.
        lagged = np.hstack([track.delayed(lag * group).u for lag in np.linspace(*limits, _LAGS)])
        rows, own = found.answer.rows().swapaxes(0, 1), self._scored(found.answer)
        free = (np.hstack([part[:, :-1], lagged]) for part in rows)
        left = [
            rms(unexplained(part[:, -1], divide(f, rms(f))))
            for part, f in zip(rows, free, strict=True)
        ]
        noise = own.missed * divide(np.array(left), rms(rows[..., -1].T))
        return Shift(
            float(found.answer.values[-1]),
            found.covariance[-1, -1],
            own.earns(self.score, noise=noise),
        )

    def turned(self, index: int) -> score.Score:
        """Score the model with one input's sign turned, from its first guesses."""
        signs, track = 1.0 - 2.0 * (np.arange(len(self._model.inputs)) == index), self._track
        track = track._replace(u=track.u * signs, u_read=track.u_read * signs)
        return self._scored(self._fitted(track, Unknowns.of(self._model).guess))

    def _fitted(self, track: Track, start: Array | None = None) -> Answer:
        shooting = Shooting(self._model, track, track.stretches(self._length))
        start = self._unknowns.guess if start is None else start
        return search.descend(shooting, self._unknowns, start, search.COARSE)

    def _scored(self, answer: Answer) -> score.Score:
        rows, signal = (
            answer.rows(),
            self._track.readings[:, self._model.sensors.columns].std(axis=0),
        )
        signal = np.where(signal > 0, signal, 1.0)
        rows[..., -1] = np.where(np.isfinite(answer.residuals), answer.residuals, signal)
        setup = student.Setup(QUADRATURE_ERROR * signal)
        fit = student.fit(
            rows, 0 * answer.values, setup, np.tile(answer.unit**-2.0, (len(rows), 1)), 1
        )
        return score.of_fit(rows, fit, signal, setup)
