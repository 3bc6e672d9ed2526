"""A sensor that is slower than its topic: a position leaps, and then repeats to the last digit.

An encoder repeats too, but only while it moves by single counts, and then for any length.
"""

from collections.abc import Iterator

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.evidence import Cause
from irl_ros.learning.selection.excerpt import Excerpt
from irl_ros.learning.wording import subject

_COUNTS = 4.5  # times the finest step: a joint that moved so far does not stop within a sample
_OFTEN = 0.1  # of such steps are followed by a repeat, if the sensor is a tenth slower or more
_FEWEST = 20  # such steps


def examine(excerpt: Excerpt, misses: bool) -> Iterator[Cause]:
    """`misses`: the dynamics leave a misfit. A state that is no position may rightly step."""
    model, readings = excerpt.model, excerpt.readings()
    steps = np.concatenate([np.abs(np.diff(x, axis=0)) for x in readings])
    seconds = sum(float(np.ptp(run.time)) for run in excerpt.runs)
    large = steps[:-1] > _COUNTS * np.where(steps > 0, steps, np.inf).min(axis=0)
    repeated = (large & (steps[1:] == 0)).sum(axis=0) > _OFTEN * large.sum(axis=0).clip(_FEWEST)
    for state in np.flatnonzero(repeated):
        repeated[state] = _regular(steps[:, state])
    positions = list(model.dynamics.positions.values())
    if not (repeated[positions].any() if positions else misses and repeated.all()):
        return
    states = np.flatnonzero(repeated)
    names = [model.states[state] for state in states]
    yield Cause(
        "repeated_readings",
        names[0],
        f"{subject(names, 'changes', 'change')} only "
        f"{(steps[:, states] > 0).sum(axis=0).max() / seconds:.3g} times a second, in "
        f"{len(steps) / seconds:.3g} samples: the sensor is slower than its topic. No key of the "
        "model file mends that. Log each reading once, with the time at which it was measured.",
    )


def _regular(steps: Array) -> bool:
    """Tell whether nearly all readings are held for the same count of samples, give or take one."""
    holds = np.diff(np.flatnonzero(steps > 0))
    return bool((np.abs(holds - np.median(holds)) <= 1).mean() > 1 - _OFTEN)
