"""Efforts that leave out the weight of the URDF's own links; or that hold it, against the model."""

from collections.abc import Iterator

import numpy as np

from irl_ros.arrays import rms
from irl_ros.learning.diagnosis.bench import Bench
from irl_ros.learning.estimate import Finding
from irl_ros.learning.selection.cure import Cure

_BIT = 0.5  # of an unknown: what a choice between two costs


def tries(bench: Bench) -> Iterator[Bench]:
    """Take the other reading of the efforts."""
    if arm := bench.motion.model.arm:
        unknowns = _BIT * (bench.compensated == arm.compensated)
        yield bench.amended("gravity_compensated", unknowns, compensated=not bench.compensated)


def findings(bench: Bench, cure: Cure) -> Iterator[Finding]:
    """See `OfDynamics`."""
    sizes = rms(np.tensordot(bench.gravity, bench.motion.weight[..., -1], 1))
    cure.set("gravity_compensated", bench.compensated)
    yield Finding(
        "gravity_compensated",
        None,
        f"The efforts {'leave out' if bench.compensated else 'do hold'} the weight of the URDF's "
        f"links, which is {sizes.max():.3g} RMS at {bench.motion.model.states[sizes.argmax()]}. "
        + cure.advice(),
    )
