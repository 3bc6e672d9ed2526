"""Unknowns that vary with time, as θ(t) = θ + Σ δ·φ(t) for some shapes φ."""

from collections.abc import Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.estimate import Series
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.rival import LITTLE, Amendment, Rival, with_columns

_POINTS = 200  # of a series: enough to draw it


class Varying(Amendment):
    """See `Amendment`. The (W, q) `shapes` are zero at the last window, so θ is the latest."""

    leaves = LITTLE

    def __init__(self, shapes: Array, which: Sequence[int]) -> None:
        self.shapes, self.which = shapes, list(which)
        self.unknowns = shapes.shape[1] * len(self.which)

    @classmethod
    def called_for(cls, rival: Rival, shapes: Array) -> Rival | None:
        """Return the rival in which only the unknowns vary that do so significantly, if any."""
        which = variable(rival.motion)
        while which:
            tried = rival.amended(cls(shapes, which))
            clear = tried.clear(cls).reshape(len(which), -1).any(axis=1) & _notable(tried, cls)
            if np.all(clear):
                return tried
            which = np.array(which)[clear].tolist()
        return None

    def rows(self, rival: Rival, rows: Array) -> Array:
        added = rows[..., self.which, None] * self.shapes[:, None, None]
        return with_columns(rows, added.reshape(*rows.shape[:2], -1))

    def moves(self, rival: Rival) -> Array:
        """Return the (W, len(which)) differences from the latest values."""
        steps = rival.fit.values[rival.columns(type(self))].reshape(len(self.which), -1)
        return np.asarray(self.shapes @ steps.T)

    def courses(self, rival: Rival) -> dict[str, Array]:
        """Return the (W,) values of each unknown that varies; first the one that matters most."""
        values = rival.fit.values[self.which] + self.moves(rival)
        names, order = rival.model.dynamics.unknowns, np.argsort(-_effects(rival, type(self)))
        return {names[self.which[index]]: values[:, index] for index in order}


def variable(motion: Motion) -> list[int]:
    """Return the unknowns that may vary. An arm's links do not, nor what holds the scale."""
    arm = motion.model.arm
    fixed = {*motion.held, *(arm.unknowns("links") if arm else ())}
    return [column for column in range(len(motion.guess)) if column not in fixed]


def series(motion: Motion, courses: dict[str, Array]) -> Series:
    """Return (W,) values by name as pairs of a time and a value."""
    some = np.unique(np.linspace(0, motion.count - 1, _POINTS).round().astype(int))
    times = motion.times[some].tolist()
    return {name: tuple(zip(times, v[some].tolist(), strict=True)) for name, v in courses.items()}


def _effects(rival: Rival, kind: type[Varying]) -> Array:
    """Return by how many times the miss that is left each variation moves some equation."""
    own = rival.get(kind)
    assert own is not None
    terms = rival.rows[..., own.which] * own.moves(rival)[:, None]
    return np.asarray((terms.std(axis=0) / rival.fit.spread[:, None]).max(axis=0))


def _notable(rival: Rival, kind: type[Varying]) -> Array:
    """Return which variations are larger than what is left unexplained."""
    return _effects(rival, kind) > 1
