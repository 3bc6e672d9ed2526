"""Angles in degrees or in turns, each with its velocity. A sine or a known inertia shows it."""

from collections.abc import Iterator, Mapping

import numpy as np

from irl_ros.learning.diagnosis.bench import Bench
from irl_ros.learning.estimate import Finding
from irl_ros.learning.selection.cure import Cure, listing
from irl_ros.learning.selection.motion import Motion
from irl_ros.model.interface import Model

# Each unit's size in radians, as a number and as a model file has it.
UNITS = {"degrees": (np.pi / 180, "pi/180"), "turns": (2 * np.pi, "2*pi")}
_GROSS = 0.01  # a relative miss: wrong units leave more, unless the model is all but linear
_MANY_RADIANS, _MANY_TURNS = 3.0, 2.0  # a joint that swings further is seldom in that unit


def tries(bench: Bench) -> Iterator[Bench]:
    """Read all positions in another unit, and each by itself. This comes before all else."""
    motion, model = bench.motion, bench.motion.model
    if bench.spent or bench.relative.max() < _GROSS:
        return
    pairs = model.dynamics.positions
    angles = [s for s in range(len(model.states)) if s in pairs.values() or not pairs]
    # With no velocity beside it, an angle may be among lengths, and must be tried alone.
    angles = sorted({*angles, *model.angles})
    x = np.concatenate([reading.x for reading in motion.evidence.readings()])
    reach = np.nanmax(np.abs(x[:, angles]), axis=0)
    suspects = {"degrees": reach > _MANY_RADIANS, "turns": reach < _MANY_TURNS}
    for unit, suspect in suspects.items():
        some = [angle for angle, likely in zip(angles, suspect, strict=True) if likely]
        alone = [(angle,) for angle in some if unit == "degrees"]
        for group in dict.fromkeys([tuple(angles), tuple(some), *alone]) if some else ():
            factors = np.ones(len(model.states))
            factors[[*group, *(v for v, p in pairs.items() if p in group)]] = UNITS[unit][0]
            rescaled = Motion(motion.evidence.rescaled(factors))
            if rescaled.independent.any():
                rescaled.compare_with(motion)
                yield bench.amended("degrees", 1, motion=rescaled, units=dict.fromkeys(group, unit))


def findings(bench: Bench, cure: Cure) -> Iterator[Finding]:
    """See `OfDynamics`."""
    model, unit = bench.motion.model, next(iter(bench.units.values()))
    measured = np.isfinite(bench.motion.evidence.readings()[-1].x).sum(axis=0)
    pairs = model.dynamics.positions.items()
    speeds = {v: UNITS[unit][1] for v, p in pairs if p in bench.units and measured[v]}
    rescale(model, dict.fromkeys(bench.units, UNITS[unit][1]) | speeds, cure)
    names = [model.states[state] for state in bench.units]
    yield Finding(
        "degrees",
        names[0],
        f"{listing(names)} {'is' if len(names) == 1 else 'are'} in {unit}, not radians: times "
        f"{UNITS[unit][0]:.4g}, the model fits to {bench.relative.max():.1%}. {cure.advice()}",
    )


def rescale(model: Model, factors: Mapping[int, str], cure: Cure) -> None:
    """Multiply states by factors. A goal that is a signal is taken to be in the same unit."""
    for state, factor in factors.items():
        name = model.states[state]
        cure.redefine(name, f"{{0}}*{factor}")
        if (goal := cure.entry("goal", name)) in model.signals.names:
            cure.put("goal", name, f"{goal}*{factor}")
