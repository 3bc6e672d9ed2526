"""Rivals that are judged by their prediction error: a delay, and an input's sign.

This is for models whose equation error cannot be formed, or misses by too much to tell.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.prediction import delay, search
from irl_ros.learning.prediction.descent import COARSE, Answer, Unknowns, descend
from irl_ros.learning.prediction.intake import TrackIntake
from irl_ros.learning.prediction.shooting import Shooting, spread
from irl_ros.learning.prediction.track import Track
from irl_ros.learning.regression import score, student
from irl_ros.learning.regression.precision import QUADRATURE_ERROR
from irl_ros.learning.selection.excerpt import Excerpt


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
            columns = self._model.sensors.columns
            self._signal = spread(self._track.readings[:, columns])
            self._noise = rms(self._track.noise[:, columns]) / self._signal
            self.score = self._scored(self._plain)

    def delay_may_help(self) -> bool:
        """Tell whether a delay promises a gain, to first order. That costs one run, and no fit."""
        model, track, plain = self._model, self._track, self._plain
        shooting = Shooting(
            model, track, track.stretches(self._length), [np.ones(len(model.inputs))]
        )
        unknowns = self._unknowns.with_delays(self._excerpt.reach[:, None])
        linear = self._scored(Answer.at(shooting, unknowns, np.append(plain.values, 0.0)))
        return linear.mends(self.score, noise=self._noise, left=score.MOST ** (1 / 4))

    def shift(self, inputs: Sequence[int]) -> Shift | None:
        """Return the best common shift of some inputs, unless it lies at an end of the range."""
        model, track = self._model, self._track
        group = 1.0 * np.isin(range(len(model.inputs)), inputs)
        limits = self._excerpt.reach - self._excerpt.delays[inputs].mean()
        found = delay.fit(model, track, self._length, self._unknowns, [group], limits[:, None])
        if not found.inside:
            return None
        earned = self._scored(found.answer).earns(self.score, noise=self._noise)
        return Shift(float(found.answer.values[-1]), found.covariance[-1, -1], earned)

    def turned(self, index: int) -> score.Score:
        """Score the model with one input's sign turned, from its first guesses."""
        signs, track = 1.0 - 2.0 * (np.arange(len(self._model.inputs)) == index), self._track
        track = track._replace(u=track.u * signs, u_read=track.u_read * signs)
        return self._scored(self._fitted(track, Unknowns.of(self._model).guess))

    def _fitted(self, track: Track, start: Array | None = None) -> Answer:
        shooting = Shooting(self._model, track, track.stretches(self._length))
        start = self._unknowns.guess if start is None else start
        return descend(shooting, self._unknowns, start, COARSE)

    def _scored(self, answer: Answer) -> score.Score:
        rows, signal = answer.rows(), self._signal
        rows[..., -1] = np.where(np.isfinite(answer.residuals), answer.residuals, signal)
        setup = student.Setup(QUADRATURE_ERROR * signal)
        fit = student.fit(
            rows, 0 * answer.values, setup, np.tile(answer.unit**-2.0, (len(rows), 1)), 1
        )
        return score.of_fit(rows, fit, signal, setup)
