"""An input with its sign turned. Where all else is unknown, it shows as a negative inertia."""

from collections.abc import Iterable, Iterator
from itertools import combinations

import numpy as np

from irl_ros.learning.diagnosis.bench import Bench
from irl_ros.learning.estimate import Finding
from irl_ros.learning.selection.cure import Cure, listing

_BIT = 0.5  # of an unknown: what a choice between two costs
_PROMISING = 3  # by a rough fit, that get a whole one


def tries(bench: Bench) -> Iterator[Bench]:
    """Turn all inputs at once, and the most promising ones and pairs."""
    count = len(bench.signs)

    def turning(inputs: Iterable[int]) -> Bench:
        signs = bench.signs * np.where(np.isin(range(count), list(inputs)), -1, 1)
        turned = int((signs < 0).sum())
        return bench.amended("input_sign", _BIT * (1 if turned == count else turned), signs=signs)

    yield turning(range(count))
    for size in (1, 2)[: count - 1]:
        some = map(turning, combinations(range(count), size))
        yield from sorted(some, key=lambda each: np.log(each.roughly(bench)).sum())[:_PROMISING]


def findings(bench: Bench, cure: Cure) -> Iterator[Finding]:
    """See `OfDynamics`."""
    names = [bench.motion.model.inputs[index] for index in np.flatnonzero(bench.signs < 0)]
    for name in names:
        cure.redefine(name, "-{0}")
        if (intended := cure.entry("intended", name)) is not None and _follows(bench, name):
            cure.put("intended", name, f"-({intended})")
    before = bench.amended("input_sign", 0, signs=np.abs(bench.signs))
    otherwise = f"misses by {before.relative.max():.1%}"
    if before.negative_inertias().any():
        otherwise = "needs a negative inertia or gain"
    yield Finding(
        "input_sign",
        names[0],
        f"{listing(names)} {'has' if len(names) == 1 else 'have'} the opposite sign: times -1, the "
        f"model fits to {bench.relative.max():.1%}, and as logged it {otherwise}. {cure.advice()}",
    )


def _follows(bench: Bench, name: str) -> bool:
    """Tell whether the intended input is a signal of its own, with the same sign as logged."""
    evidence = bench.motion.evidence
    signals, index, agreement = evidence.model.signals, evidence.model.inputs.index(name), 0.0
    for samples in evidence.samples():
        agreement += float(np.nansum(samples.applied[:, index] * samples.intended[:, index]))
    run = evidence.runs[-1]
    # One that is written in terms of the input turns with it.
    own = [signals.names.index(name)] if name in signals.names else []
    x, turned = np.nan_to_num(signals.states(run.t, run.values)), run.values.copy()
    turned[:, own] *= -1
    now, then = (signals.actions(run.t, v, x).intended[:, index] for v in (run.values, turned))
    return agreement > 0 and np.array_equal(now, then, equal_nan=True)
