"""A fault in the wiring: the true signals are a linear map of the logged ones.

positions = A·logged + b        velocities = A·logged        inputs = B·logged
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.rival import LITTLE, Amendment, Rival
from irl_ros.model.interface import Model
from irl_ros.model.scope import spelled


class Map(NamedTuple):
    """A, b and B. The joints are the pairs of a position and its velocity."""

    joints: Array
    zeros: Array
    inputs: Array

    @classmethod
    def none(cls, model: Model) -> "Map":
        """Return the map of sound wiring."""
        k = len(model.dynamics.positions)
        return cls(np.eye(k), np.zeros(k), np.eye(len(model.inputs)))


class Wiring(Amendment):
    """See `Amendment`. A subclass is one kind of such fault, at the places `where`."""

    leaves = LITTLE

    def __init__(self, fault: Map, where: Sequence[int], size: float = 0.0) -> None:
        self.fault, self.where, self.size = fault, where, size

    @property
    def key(self) -> object:
        return type(self), *self.where

    def reread(self, motion: Motion) -> Motion:
        (a, b, inputs), s = self.fault, motion.steps
        if (a == np.eye(len(a))).all() and not b.any():
            return motion.under(s.u @ inputs.T)
        x, xdot = s.x.copy(), s.xdot.copy()
        for states in map(list, (positions(motion.model), motion.model.dynamics.positions)):
            x[:, states], xdot[:, states] = s.x[:, states] @ a.T, s.xdot[:, states] @ a.T
        x[:, positions(motion.model)] += b
        budget.spend()
        return motion.reread(s._replace(x=x, xdot=xdot, u=s.u @ inputs.T))

    def mend(self, rival: Rival, cure: Cure) -> dict[str, object]:
        """Redefine each signal that the map changes, and return the keys."""
        model, (a, b, inputs) = rival.model, self.fault
        read = np.asarray(np.isfinite(rival.logged.excerpt.readings()[-1]).any(axis=0))
        speeds = list(model.dynamics.positions)
        redefine = partial(_redefine, cure, len(rival.amendments) == 1)
        redefine([model.states[state] for state in positions(model)], a, b)
        if read[speeds].all():
            redefine([model.states[state] for state in speeds], a, 0 * b)
        for state in speeds if read[speeds].any() and not read[speeds].all() else ():
            cure.unsource(model.states[state])
        redefine(model.inputs, inputs, np.zeros(len(inputs)))
        return cure.take()


def positions(model: Model) -> list[int]:
    """Return the state of each joint's position."""
    return list(model.dynamics.positions.values())


def _redefine(cure: Cure, alone: bool, names: Sequence[str], factors: Array, zeros: Array) -> None:
    """Unless it is the only cure, it refers to no name that a later one might redefine."""
    changed = np.flatnonzero((factors != np.eye(len(names))).any(axis=1) | (zeros != 0)).tolist()
    raw = changed if alone else np.flatnonzero(factors[changed].any(axis=0)).tolist()
    now = [cure.raw(name) if k in raw else spelled(name) for k, name in enumerate(names)]
    for row in changed:
        order = sorted(np.flatnonzero(factors[row]).tolist(), key=lambda k, row=row: k != row)  # type: ignore[misc]
        terms = [f"{factors[row, k]:+.5g}*{now[k]}" for k in order]
        text = " ".join([*terms, *[f"{zeros[row]:+.5g}"] * bool(zeros[row])])
        for old, new in (("+1*", "+"), ("-1*", "-"), (" +", " + "), (" -", " - ")):
            text = text.replace(old, new).replace("  ", " ")
        cure.put("define", names[row], text.removeprefix("+"))
