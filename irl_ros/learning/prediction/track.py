"""The steps of a log, as a run of the model needs them. A stored item is one of these steps."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, columns
from irl_ros.learning.dynamics.delay import means_between
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.model.interface import Model


class Track(NamedTuple):
    """K steps. What is read is as at a step's start, and what acts is its mean over the step."""

    serial: Array  # (K, 1): it rises by one from a step to the next, and by more at a break
    dt: Array  # (K, 1)
    readings: Array  # (K, R): see `Sensors.readings`
    noise: Array  # (K, R): a draw from the noise on them
    seen: Array  # (K, R): 1 where a sensor gave the reading, else 0
    u_read: Array  # (K, m)
    context_read: Array  # (K, c)
    u: Array  # (K, m)
    context: Array  # (K, c)
    samples: Array  # (K, 1): the samples that a step stands for

    @staticmethod
    def widths(model: Model) -> list[int]:
        """Return the width of each part."""
        acting = [len(model.inputs), len(model.signals.context)]
        return [1, 1, *[len(model.sensors.readings)] * 3, *acting, *acting, 1]

    @classmethod
    def of(cls, model: Model, items: Array) -> "Track":
        """Return the steps that are the rows of a table."""
        return cls(*columns(items, cls.widths(model)))

    @classmethod
    def between(cls, model: Model, s: Samples, serial: float, stride: int = 1) -> "Track":
        """Return the steps between samples. With a `stride`, so many are averaged into one."""
        count = max(len(s.time) // stride - 1, 0)

        def read(values: Array) -> Array:
            return (
                values[: (count + 1) * stride]
                .reshape(count + 1, stride, values.shape[1])
                .mean(axis=1)
            )

        def acting(values: Array, held: bool) -> Array:
            """Between two such means, the steps act with the weights of a triangle."""
            steps = values[:-1] if held else (values[:-1] + values[1:]) / 2
            weights = np.convolve(np.ones(stride), np.ones(stride)) / stride**2
            return np.asarray(
                weights @ steps[stride * np.arange(count)[:, None] + range(len(weights))]
            )

        seen = np.ones((count, s.x.shape[1]))
        seen[:, [*s.estimated, *model.sensors.hidden]] = 0.0
        return cls(
            serial + np.arange(count)[:, None],
            np.diff(read(s.time[:, None]), axis=0),
            *(read(s.x)[:-1], read(s.x_noise)[:-1], seen),
            *(read(s.applied)[:-1], read(s.context)[:-1]),
            *(acting(s.applied, model.inputs_held), acting(s.context, held=False)),
            np.full((count, 1), float(stride)),
        )

    def part(self, index: Array | slice) -> "Track":
        """Return some of the steps."""
        return Track(*(column[index] for column in self))

    def known(self) -> Array:
        """Return which steps have all their inputs."""
        return np.asarray(np.isfinite(np.hstack(self)).all(axis=1))

    def breaks(self) -> Array:
        """Return the first step of each unbroken run."""
        return np.flatnonzero(np.diff(self.serial[:, 0], prepend=-np.inf) != 1)

    def stretches(self, length: float) -> Array:
        """Return the first step of each stretch: runs are cut into equal ones of about `length`."""
        starts = self.breaks()
        counts = np.diff(starts, append=len(self.dt))
        parts = np.maximum(np.round(counts / length), 1).astype(int)
        return np.concatenate(
            [a + np.arange(k) * c // k for a, c, k in zip(starts, counts, parts, strict=True)]
        )

    def delayed(self, delays: Array) -> "Track":
        """Return the steps with the inputs that acted, if each acts so many seconds late.

        Outside a run, its first or last input is taken to hold.
        """
        if not delays.any():
            return self
        u, reach = self.u.copy(), 2 * np.abs(delays).max()
        for run in np.split(np.arange(len(u)), self.breaks()[1:]):
            edges = np.append(0.0, self.dt[run, 0].cumsum())
            wide = np.concatenate([[-reach], edges, [edges[-1] + reach]])
            for index in np.flatnonzero(delays):
                logged, shifted = np.pad(self.u[run, index], 1, "edge"), edges - delays[index]
                u[run, index] = means_between(wide, logged, shifted[:-1], shifted[1:])
        return self._replace(u=u, u_read=np.where(delays != 0, u, self.u_read))
