"""Dynamics that go back and forth between two laws, as under a load that is taken and put down.

Which law holds in each window is found by turns with the two laws (classification EM). That is so
free a choice that it is believed only if each law comes twice, lasts, and leaves very little.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from irl_ros.arrays import Array, divide
from irl_ros.learning.evidence import Cause
from irl_ros.learning.preprocessing.averages import HOPS
from irl_ros.learning.preprocessing.time_scale import CHANGE_TIME
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.rival import Rival
from irl_ros.learning.selection.varying import Varying, series, variable
from irl_ros.learning.wording import listing

_FEWEST_SPELLS = 4  # each law twice. With fewer, a list of the changes says as much
_MOST_ROUNDS = 8  # a true split settles in three or four


class Switching(Varying):
    """See `Varying`. Its one shape is 1 under the other law, and between across a switch."""

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        motion, fit, which = rival.motion, rival.fit, variable(rival.motion)
        lasting = CHANGE_TIME * motion.excerpt.runs[-1].scale * motion.count / motion.edges[-1]
        if rival.get(cls) or not which or motion.count < _FEWEST_SPELLS * lasting:
            return
        length = int(lasting / 2) // 2 * 2 + 1  # windows: a shorter spell is passed over
        # The start: the direction in which the windows pull the unknowns most, and for longest.
        pulls = np.einsum("kep,ke->kp", rival.rows[..., :-1] @ fit.root, fit.weights * fit.residual)
        pulls = _moving_mean(pulls, length)
        other = np.linalg.svd(pulls, full_matrices=False)[0][:, 0] > 0
        for _ in range(_MOST_ROUNDS):
            other = other != other[-1]
            if len(_spells(other)) < _FEWEST_SPELLS:
                return
            share = _share(rival.amended(cls(1.0 * other[:, None], which)))
            before, other = other, _moving_mean(share > 0.5, length) > 0.5
            if (before == other).all():
                break
        if len(_spells(other)) < _FEWEST_SPELLS or np.median(_spells(other)) < lasting:
            return
        across = _moving_mean(other, HOPS + 3) % 1 != 0
        for _ in range(2):  # The laws are first found with those windows wrong.
            shape = np.where(across, share, other)[:, None]
            share = _share(rival.amended(cls(shape, which)))
        found = cls.called_for(rival, np.where(across, share, other)[:, None])
        if found and found.score.mends(rival.score, left=cls.leaves):
            yield found

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        courses, other = self.courses(rival), self.shapes[:, 0]
        laws = [int(other.argmax()), int(other.argmin())]
        parts = [f"{name} is {v[laws[0]]:.3g} or {v[laws[1]]:.3g}" for name, v in courses.items()]
        spells = _spells(other > 0.5)
        usual = np.median(spells) * rival.motion.edges[-1] / len(other)
        text = (
            f"The dynamics go back and forth between two laws, with a switch about "
            f"every {usual:.2g} s: {listing(parts)}. The second holds at the end."
        )
        note = "Log a signal that says which law holds, and write it into the model."
        if (arm := rival.model.arm) and "payload" not in arm.identified:
            note += " If it is a load, these values stand in for it: add 'payload' to 'identify'."
        found = series(rival.motion, courses)
        yield Cause("switching", next(iter(courses)), text, note=note, series=found)


def _moving_mean(values: Array, length: int) -> Array:
    """Return the mean of an odd number of values about each."""
    around = np.arange(-(length // 2), len(values) + length // 2).clip(0, len(values) - 1)
    return np.asarray(sliding_window_view(values[around], length, axis=0).mean(axis=-1))


def _spells(other: Array) -> Array:
    """Return the lengths of the runs of equal values."""
    return np.diff([-1, *np.flatnonzero(other[1:] != other[:-1]), len(other) - 1])


def _share(rival: Rival) -> Array:
    """Return the part of the step to the other law that fits each window best, from 0 to 1."""
    own, fit = rival.get(Switching), rival.fit
    assert own is not None
    step = rival.rows[..., own.which] @ fit.values[rival.columns(Switching)] / fit.spread
    latest = fit.residual / fit.spread - own.shapes * step
    return divide(-(latest * step).sum(axis=1), (step**2).sum(axis=1)).clip(0.0, 1.0)
