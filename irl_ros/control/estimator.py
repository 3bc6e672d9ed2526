"""Run a steady-state observer over logged readings y and inputs u:

    x̂⁺ = goal + A·(x̂ − goal) + B·(u − hold) + L·ν        d̂⁺ = d̂ + L_d·ν        ν = y − x̂ − d̂

A controller then acts on x̂ + d̂, and holds the goal less d̂.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.control.lqr import Linearised
from irl_ros.model import linear
from irl_ros.model.controllers import Filter


class Observer(NamedTuple):
    """At K samples, in its state z = (x̂, d̂). A matrix that is the same at all is there once."""

    step: Array  # (K, s, s): to the next z
    added: Array  # (K, s, 1): and what the reading and the input add to that
    out: Array  # (K, n + m, s): to the state that is acted on, and to the shift of the input
    direct: Array  # (K, n + m, 1): likewise

    @classmethod
    def of(cls, make: Filter, plant: Linearised, gain: Array, y: Array, u: Array) -> "Observer":
        """Return the one with an (s, n) gain, for (K, n) readings and (K, m) inputs."""
        n, s, slopes = y.shape[1], len(gain), plant.slopes
        a, b = np.split(slopes[:1] if (slopes == slopes[:1]).all() else slopes, [n], axis=2)
        offsets = np.eye(n)[:, list(make.offsets)]
        sensed, coast = np.hstack([np.eye(n), offsets]), np.tile(np.eye(s), (len(a), 1, 1))
        coast[:, :n, :n], added = a, y @ gain.T
        added[:, :n] += plant.goal + _times(b, u - plant.feedforward) - _times(a, plant.goal)
        holds = linear.solve(b.swapaxes(1, 2) @ b, b.swapaxes(1, 2) @ (np.eye(n) - a))
        out = np.concatenate([sensed + 0 * coast[:, :n], -holds @ offsets @ np.eye(s)[n:]], axis=1)
        now = out @ linear.solve(coast, gain + 0 * coast[..., :n]) * (make.reading == "current")
        return cls(
            coast - gain @ sensed, added[..., None], out - now @ sensed, _times(now, y)[..., None]
        )


def run(observers: Sequence[Observer], first: Array, starts: Array, sizes: Array) -> Array:
    """Return the (P, K, n + m, q) outputs of P observers, over stretches of those `sizes`.

    `first` is (S, s, q): for each stretch, some moves of its start, and last that start itself.
    """
    parts = zip(*observers, strict=True)
    step, added, out, direct = (np.stack(np.broadcast_arrays(*part)) for part in parts)
    z = np.zeros((*added.shape[:3], first.shape[2]))
    z[:, 1:, :, -1:] = added[:, :-1]
    z[:, starts] = first
    for place in range(1, sizes.max()):
        before = starts[sizes > place] + (place - 1)
        z[:, before + 1] += (step if step.shape[1] == 1 else step[:, before]) @ z[:, before]
    outputs = out @ z
    outputs[..., -1:] += direct
    return np.asarray(outputs)


def _times(matrices: Array, vectors: Array) -> Array:
    if len(matrices) == 1:
        return np.asarray(vectors @ matrices[0].T)
    return np.asarray((matrices @ vectors[..., None])[..., 0])
