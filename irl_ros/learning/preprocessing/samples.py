"""Samples as they arrive, and as the estimators receive them."""

from collections.abc import Sequence
from typing import NamedTuple

from irl_ros.arrays import Array

USUAL_BATCH = 32  # samples, as at 200 Hz: enough to tell a usual step from a wild one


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
    window: float  # s: the setting of that name, shortened if the motion is fast
    continues: bool  # the first sample directly follows the last one of the previous Samples
    estimated: tuple[int, ...] = ()  # the velocities of x that come from their positions
    smoothed: tuple[int, ...] = ()  # those of smooth_x that do, beside these


class Answer(NamedTuple):
    """A state put to the demonstrator, and its input there."""

    x: Array  # (n,)
    u: Array  # (m,)
