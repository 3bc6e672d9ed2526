"""What a source of dynamics gives to the rest of a model, and the source that is equations."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import sympy

from irl_ros.model.arm import Arm
from irl_ros.model.dynamics import EquationDynamics
from irl_ros.model.equations import read_equations
from irl_ros.model.formulas import Line
from irl_ros.model.interface import Dynamics
from irl_ros.model.scope import INPUT, STATE, Scope, rate
from irl_ros.model.yaml_file import Entry


@dataclass(frozen=True)
class Mechanics:
    """The part of a model that says how the robot moves."""

    dynamics: Callable[[Sequence[str]], Dynamics]  # from the names of the context
    lines: Sequence[Line]  # for people to read
    meaning: str  # for the fingerprint
    limits: Sequence[float]  # of each input
    reads: frozenset[sympy.Symbol] = frozenset()
    angles: Sequence[str] = ()
    position_limits: Mapping[int, tuple[float, float]] = field(default_factory=dict)  # by state
    topics: Mapping[str, str] = field(default_factory=dict)  # the defaults
    guesses: Mapping[str, float] = field(default_factory=dict)  # likewise
    arm: Arm | None = None


def from_equations(entry: Entry, scope: Scope) -> Mechanics:
    """Read the `dynamics` key."""
    positions, equations = read_equations(entry, scope)
    states = scope.named(STATE)
    pairings = [(rate(states[p]).name, states[v]) for v, p in positions.items()]
    sides = [(scope.terms(e.entry, e.left), scope.terms(e.entry, e.right)) for e in equations]
    return Mechanics(
        dynamics=partial(EquationDynamics, scope, positions, equations),
        lines=[*pairings, *sides],
        meaning=str([sorted(pairings), [equation.left - equation.right for equation in equations]]),
        limits=[math.inf] * len(scope.named(INPUT)),
        reads=frozenset().union(*((e.left - e.right).free_symbols for e in equations)),
    )
