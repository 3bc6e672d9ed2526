"""Samples as they arrive, and as the estimators receive them."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from irl_ros.arrays import Array

USUAL_BATCH = 32  # samples: enough to tell a usual step from a wild one


class Sample(NamedTuple):
    """The arguments of `Observer.add`."""

    time: float
    values: Sequence[float]
    fresh: bool


class Batch(NamedTuple):
    """Raw samples in order of time."""

    time: Array  # (N,): the observer's clock
    t: Array  # (N,): the model's `t`
    fresh: Array  # (N,) bool: the input was computed from this very state
    values: Array  # (N, len(signals.names))


class Samples(NamedTuple):
    """Consecutive samples with no break between them. States are finite, and angles unwrapped."""

    time: Array  # (N,)
    x: Array  # (N, n)
    applied: Array  # (N, m)
    intended: Array  # (N, m)
    context: Array  # (N, c)
    optimal: Array  # (N,) bool: the sample may teach the cost
    x_noise: Array  # (N, n): one draw from the noise on each sample; see `noise.noise_draws`
    applied_noise: Array  # (N, m)
    intended_noise: Array  # (N, m)
    smooth_x: Array  # (N, n): x, with each velocity from its position where that is less noisy
    smooth_noise: Array  # (N, n)
    t: Array  # (N,): the model's `t`
    values: Array  # (N, len(signals.names)): the signals as they were logged
    step: float  # s: the usual time between samples
    scale: float  # s: τ; see `time_scale`
    continues: bool  # the first sample directly follows the last one of the previous Samples
    estimated: tuple[int, ...] = ()  # the velocities of x that come from their positions
    smoothed: tuple[int, ...] = ()  # those of smooth_x that do, beside these
    reach: int = 2  # samples on each side whose cubic gave such a velocity; 0 in a plan

    def part(self, index: Array | slice) -> "Samples":
        """Return some of the samples."""
        return Samples._make(part[index] if isinstance(part, np.ndarray) else part for part in self)

    def smooth(self) -> "Samples":
        """Return them with `smooth_x` in the place of x."""
        return self._replace(x=self.smooth_x, x_noise=self.smooth_noise)


class Answer(NamedTuple):
    """A state put to the demonstrator, and its input there."""

    x: Array  # (n,)
    u: Array  # (m,)


Part = TypeVar("Part", Batch, Samples)


def joined(parts: Sequence[Part]) -> Part:
    """Return successive parts as one."""
    last = parts[-1]._asdict()
    changes: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name, value in last.items()
        if isinstance(value, np.ndarray)
    }
    changes |= {"continues": parts[0]._asdict()["continues"]} if "continues" in last else {}
    return parts[-1]._replace(**changes)
