"""A drive that loses the first part b of each command: it gives u − clip(u, −b, b)."""

from collections.abc import Iterator

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.diagnosis.bench import Bench, refined
from irl_ros.learning.estimate import Finding
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.selection.cure import Cure, listing

_START = 0.15  # of the input's size; from there Gauss-Newton finds any width from 2%
_WIDEST = 0.7  # a wider one leaves so little of the input that it can mimic any friction
_BOTH_WAYS = 0.05  # of the time: on an input of one sign, a dead band is just an offset
_NUDGE = 1e-3


def tries(bench: Bench) -> Iterator[Bench]:
    """Give every input a dead band, and keep those that are significant."""
    u = np.nan_to_num(bench.motion.steps.u)
    sizes = rms(u) * (np.minimum((u > 0).mean(axis=0), (u < 0).mean(axis=0)) > _BOTH_WAYS)

    def with_widths(inputs: Array, widths: Array) -> Bench:
        bands = np.zeros(len(sizes))
        bands[inputs] = widths.clip(min=0.0) * sizes[inputs]
        return bench.amended("dead_band", len(inputs), bands=bands)

    inputs = np.flatnonzero(sizes)
    if not len(inputs):
        return
    found = refined(lambda at: with_widths(inputs, at), np.full(len(inputs), _START), _NUDGE)
    clear = found.parameters > SIGNIFICANT * np.sqrt(found.covariance.diagonal())
    clear &= found.parameters < _WIDEST
    if clear.any():
        yield with_widths(inputs[clear], found.parameters[clear])


def findings(bench: Bench, cure: Cure) -> Iterator[Finding]:
    """See `OfDynamics`."""
    model = bench.motion.model
    bands = {model.inputs[i]: f"{bench.bands[i]:.4g}" for i in np.flatnonzero(bench.bands)}
    for name, band in bands.items():
        cure.redefine(name, f"sign({{0}})*max(abs({{0}}) - {band}, 0)")
        if model.weights and cure.entry("intended", name) is None:
            logged = cure.entry("define", name).partition(")*max(")[0].removeprefix("sign(")
            cure.put("intended", name, logged)
    parts = listing([f"the first {band} of {name}" for name, band in bands.items()])
    text = f"The drive has a dead band: it loses {parts}, either way. {cure.advice()}"
    yield Finding("missing_term", next(iter(bands)), text)
