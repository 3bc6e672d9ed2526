"""A drive that loses the first part b of each command: it gives u − clip(u, −b, b)."""

from collections.abc import Iterator

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.evidence import Cause
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.rival import Amendment, Rival, refined
from irl_ros.learning.wording import listing

_START = 0.15  # of the input's size; from there Gauss-Newton finds any width from 2%
_BOTH_WAYS = 0.05  # of the time: on an input of one sign, a dead band is just an offset


class DeadBand(Amendment):
    """See `Amendment`."""

    def __init__(self, bands: Array) -> None:
        self.bands, self.unknowns = bands, int(np.count_nonzero(bands))

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        """Give every input a dead band, and keep those that are significant."""
        u = np.nan_to_num(rival.motion.steps.u)
        both_ways = np.minimum((u > 0).mean(axis=0), (u < 0).mean(axis=0)) > _BOTH_WAYS
        sizes = np.diag(rms(u))[:, both_ways]

        def with_widths(widths: Array) -> Rival:
            return rival.amended(cls(sizes @ widths.clip(0.0, 1.0)))

        if both_ways.any():
            found = refined(with_widths, np.full(both_ways.sum(), _START), _START)
            clear = found.parameters > SIGNIFICANT * np.sqrt(found.covariance.diagonal())
            if clear.any():
                yield with_widths(found.parameters * clear)

    def inputs(self, motion: Motion, u: Array) -> Array:
        return u - u.clip(-self.bands, self.bands)

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        model = rival.model
        bands = {model.inputs[i]: f"{self.bands[i]:.4g}" for i in np.flatnonzero(self.bands)}
        for name, band in bands.items():
            cure.redefine(name, f"sign({{0}})*max(abs({{0}}) - {band}, 0)")
            if model.weights and cure.entry("intended", name) is None:
                logged = cure.entry("define", name).partition(")*max(")[0].removeprefix("sign(")
                cure.put("intended", name, logged)
        parts = listing([f"the first {band} of {name}" for name, band in bands.items()])
        text = f"The drive has a dead band: it loses {parts}, either way."
        yield Cause("missing_term", next(iter(bands)), text, cure.take())
