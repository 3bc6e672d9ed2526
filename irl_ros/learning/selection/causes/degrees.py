"""Angles in degrees or in turns, each with its velocity. A sine or a known inertia shows it."""

from collections.abc import Iterator, Mapping

import numpy as np

from irl_ros.learning.evidence import Cause
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.rival import Amendment, Rival
from irl_ros.learning.wording import subject
from irl_ros.model.interface import Model

# Each unit's size in radians, as a number and as a model file has it.
UNITS = {"degrees": (np.pi / 180, "pi/180"), "turns": (2 * np.pi, "2*pi")}
_MANY_RADIANS, _MANY_TURNS = 3.0, 2.0  # a joint that swings further is seldom in that unit


class Degrees(Amendment):
    """See `Amendment`."""

    def __init__(self, motion: Motion, angles: tuple[int, ...], unit: str) -> None:
        self.motion, self.angles, self.unit = motion, angles, unit

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        """Read all angles in another unit, and each by itself. This comes before all else."""
        excerpt, pairs = rival.motion.excerpt, rival.model.dynamics.positions
        angles = _angles(rival.motion)
        if rival.amendments or not angles:
            return
        reach = np.nanmax(np.abs(np.concatenate(excerpt.readings())[:, angles]), axis=0)
        suspects = {"degrees": reach > _MANY_RADIANS, "turns": reach < _MANY_TURNS}
        for unit, suspect in suspects.items():
            some = [angle for angle, likely in zip(angles, suspect, strict=True) if likely]
            alone = [(angle,) for angle in some if unit == "degrees"]
            for group in dict.fromkeys([tuple(angles), tuple(some), *alone]) if some else ():
                factors = np.ones(len(rival.model.states))
                factors[[*group, *(v for v, p in pairs.items() if p in group)]] = UNITS[unit][0]
                if (motion := Motion(excerpt.rescaled(factors))).enough:
                    yield rival.amended(cls(motion, group, unit))

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        model, (size, factor) = rival.model, UNITS[self.unit]
        measured = np.isfinite(rival.motion.excerpt.readings()[-1]).sum(axis=0)
        pairs = model.dynamics.positions
        speeds = [v for v, p in pairs.items() if p in self.angles and measured[v]]
        rescale(model, dict.fromkeys([*self.angles, *speeds], factor), cure)
        names = [model.states[state] for state in self.angles]
        text = (
            f"{subject(names, 'is', 'are')} in {self.unit}, not radians: times {size:.4g}, the "
            f"model fits to {rival.score.missed.max():.1%}."
        )
        yield Cause("degrees", names[0], text, cure.take())


def rescale(model: Model, factors: Mapping[int, str], cure: Cure) -> None:
    """Multiply states by factors. A goal that is a signal is taken to be in the same unit."""
    for state, factor in factors.items():
        name = model.states[state]
        cure.redefine(name, f"{{0}}*{factor}")
        if (goal := cure.entry("goal", name)) in model.signals.names:
            cure.put("goal", name, f"{goal}*{factor}")


def _angles(motion: Motion) -> list[int]:
    """Return the states that may be angles: positions, and those that the dynamics repeat in."""
    model = motion.model
    return sorted({*model.angles, *model.dynamics.positions.values(), *motion.periodic})
