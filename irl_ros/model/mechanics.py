"""What a source of dynamics gives to the rest of a model, and the source that is equations."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import sympy
import yaml

from irl_ros.model import sensors
from irl_ros.model.affine import Terms
from irl_ros.model.arm import Arm
from irl_ros.model.dynamics import EquationDynamics
from irl_ros.model.equations import check_scale, read_equations
from irl_ros.model.formulas import Line, Typed
from irl_ros.model.interface import Dynamics
from irl_ros.model.scope import DEFINED, INPUT, STATE, Scope, rate, symbols
from irl_ros.model.signals import section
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
    hidden: Sequence[str] = ()  # states and inputs
    outputs: Mapping[str, sympy.Expr] = field(default_factory=dict)
    linear: bool = True  # in θ, and with every state measured
    tangents: Sequence[Terms] = ()  # of what may hold θ nonlinearly
    positions: Mapping[int, int] = field(default_factory=dict)  # see `Dynamics`
    unknowns: Collection[str] = ()  # θ, among other names
    delayed: Sequence[str] = ()  # inputs whose delay is to be found


def from_equations(file: Mapping[str, Entry], scope: Scope) -> Mechanics:
    """Read the `dynamics` key, with `hidden` and `outputs`."""
    unread, states = sensors.read_hidden(file, scope), scope.named(STATE)
    outputs, hidden = sensors.read_outputs(file, scope, unread), [n for n in unread if n in states]
    positions, equations = read_equations(file["dynamics"], scope, hidden)
    pairings = [(rate(states[p]).name, states[v]) for v, p in positions.items()]
    residuals = [equation.left - equation.right for equation in equations]
    sensed = set().union(*(expression.free_symbols for expression in outputs.values()))
    if hidden:
        seen = sensed | set(symbols(name for name in states if name not in hidden))
        sensors.check_observed(file["hidden"], hidden, seen, [r.free_symbols for r in residuals])
    linear = all(equation.linear for equation in equations) and not (hidden or outputs)
    lines: list[Line] = [*pairings]
    if linear:
        check_scale(equations)
        lines += [(scope.terms(e.entry, e.left), scope.terms(e.entry, e.right)) for e in equations]
    else:
        lines = _as_typed(file)
    sides = [*(side for e in equations for side in (e.left, e.right)), *outputs.values()]
    return Mechanics(
        dynamics=partial(EquationDynamics, scope, positions, equations, more=sensed),
        lines=lines,
        meaning=str([sorted(pairings), residuals, *sorted(unread), *outputs.items()]),
        limits=[math.inf] * len(scope.named(INPUT)),
        reads=frozenset(sensed).union(*(residual.free_symbols for residual in residuals)),
        hidden=unread,
        outputs=outputs,
        linear=linear,
        tangents=[] if linear else list(map(scope.tangent, sides)),
        positions=positions,
        unknowns={symbol.name for side in sides for symbol in side.free_symbols},
    )


def at_rest(states: Entry) -> Entry:
    """Return `dynamics` in which nothing moves, to stand in for those that were left out."""
    mark = states.node.start_mark
    lines = [yaml.ScalarNode("", f"dot({state.text()}) = 0", mark) for state in states.items()]
    return Entry(states.path, yaml.SequenceNode("", lines, mark), "states")


def _as_typed(file: Mapping[str, Entry]) -> list[Line]:
    """Return the equations and the outputs."""
    lines: list[Line] = [(Typed(item.text()),) for item in file["dynamics"].items()]
    return lines + [(name, Typed(entry.text())) for name, entry in section(file, "outputs").items()]


def definitions(file: Mapping[str, Entry], scope: Scope, names: Sequence[str]) -> list[Line]:
    """Return those under `define` that hold one of some unknowns."""
    return [
        (name, Typed(entry.text()))
        for name, entry in section(file, "define").items()
        if scope.kinds[name] == DEFINED
        and scope.expression(entry, scope.kinds.values()).has(*symbols(names))
    ]
