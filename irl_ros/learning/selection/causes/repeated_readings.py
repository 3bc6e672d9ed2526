"""A sensor that is slower than its topic: a position leaps, and then repeats to the last digit.

An encoder repeats too, but only while it moves by single counts.
"""

from collections.abc import Iterator

import numpy as np

from irl_ros.learning.diagnosis.evidence import Evidence
from irl_ros.learning.estimate import Finding
from irl_ros.learning.selection.cure import listing

_COUNTS = 4.5  # times the finest step: a joint that moved so far does not stop within a sample
_OFTEN = 0.1  # of such steps are followed by a repeat, if the sensor is a tenth slower or more
_FEWEST = 20  # such steps


def examine(evidence: Evidence, misses: bool) -> Iterator[Finding]:
    """`misses`: the dynamics leave a misfit. A state that is no position may rightly step."""
    model, readings = evidence.model, evidence.readings()
    if not readings:
        return
    steps = np.concatenate([np.abs(np.diff(reading.x, axis=0)) for reading in readings])
    seconds = sum(float(np.ptp(reading.time)) for reading in readings)
    large = steps[:-1] > _COUNTS * np.where(steps > 0, steps, np.inf).min(axis=0)
    repeated = (large & (steps[1:] == 0)).sum(axis=0) > _OFTEN * large.sum(axis=0).clip(_FEWEST)
    positions = list(model.dynamics.positions.values())
    if not (repeated[positions].any() if positions else misses and repeated.all()):
        return
    states = np.flatnonzero(repeated)
    names = [model.states[state] for state in states]
    yield Finding(
        "repeated_readings",
        names[0],
        f"{listing(names)} {'changes' if len(names) == 1 else 'change'} only "
        f"{(steps[:, states] > 0).sum(axis=0).max() / seconds:.3g} times a second, in "
        f"{len(steps) / seconds:.3g} samples: the sensor is slower than its topic. No key of the "
        "model file mends that. Log each reading once, with the time at which it was measured.",
    )
