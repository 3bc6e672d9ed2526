"""Samples in; out, the steps of a `Track`, several τ of them at a time."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.prediction.track import Track
from irl_ros.learning.preprocessing.samples import Samples, joined
from irl_ros.model.interface import Model

STRETCH = 4.0  # τ: the shortest stretch. Over less, its free start would take up most of a miss
_FINEST = 50  # steps to τ, past which samples are averaged: that blurs the motion by under 0.002%


class TrackIntake:
    """Holds samples back until they fill a stretch, since fewer could not be judged."""

    def __init__(self, model: Model, hold: float = STRETCH) -> None:
        """`hold` is in τ."""
        self.serial = 0.0  # of the next step
        self.stretch = 0.0  # steps in the shortest stretch
        self._model, self._hold = model, hold
        self._held: list[Samples] = []

    def add(self, samples: Samples) -> tuple[Array, Array]:
        """Return the times and the items of the steps that the samples complete."""
        ended = self._release(keep=False) if not samples.continues else self._nothing()
        self._held.append(samples)
        steps = samples.scale / samples.step
        least = max(self._hold * steps, 2 * steps / _FINEST, 1)
        if not sum(len(part.time) for part in self._held) > least:
            return ended
        time, items = self._release(keep=True)
        return np.append(ended[0], time), np.vstack([ended[1], items])

    def finish(self) -> tuple[Array, Array]:
        """Return those that were held back. What follows is a new run."""
        return self._release(keep=False)

    def _nothing(self) -> tuple[Array, Array]:
        return np.zeros(0), np.zeros((0, sum(Track.widths(self._model))))

    def _release(self, keep: bool) -> tuple[Array, Array]:
        parts, self._held = self._held, []
        if not parts:
            return self._nothing()
        s = joined(parts)
        steps = float(np.nan_to_num(s.scale / s.step))
        stride = max(int(steps / _FINEST), 1)
        self.stretch = max(STRETCH * steps / stride, self.stretch * (not steps))
        if len(s.time) < 2 * stride:
            self.serial += 1
            return self._nothing()
        track = Track.between(self._model, s, self.serial, stride)
        count, known = len(track.dt), track.known()
        self.serial += count + (not keep)
        self._held = [s.part(slice(count * stride, None))] * keep
        return s.time[: count * stride : stride][known], np.hstack(track)[known]
