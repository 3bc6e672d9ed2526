"""Read the `dynamics` of a model file, and check that they determine every derivative."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from irl_ros.model.affine import KNOWN, NotAffine, Terms, linearised, split
from irl_ros.model.scope import INPUT, MEASURED, RATE, STATE, UNKNOWN, Scope, rate, symbols
from irl_ros.model.yaml_file import Entry


@dataclass(frozen=True)
class Equation:
    """One equation that is no pairing. Its residual is the left side less the right."""

    entry: Entry
    place: int  # among the file's `dynamics`
    left: sympy.Expr
    right: sympy.Expr
    linear: bool  # in the unknowns
    by_unknown: Terms  # of the residual, or of its tangent
    by_rate: Terms  # of the residual


def read_equations(
    entry: Entry, scope: Scope, hidden: Collection[str]
) -> tuple[dict[int, int], list[Equation]]:
    """Return the pairings, as velocity's index to position's, and the other equations."""
    states = scope.named(STATE)
    if entry.is_map:
        raise entry.error("expected a list of equations, each as '- dot(x) = ...'")
    items = entry.items()
    sides = [_sides(item, scope) for item in items]
    positions: dict[int, int] = {}
    others = []
    for place, (left, right) in enumerate(sides):
        unseen = any(left == rate(name) or right == sympy.Symbol(name) for name in hidden)
        if unseen or not _pair(left, right, states, positions):
            others.append((place, left, right))
    paired = {rate(states[p]): sympy.Symbol(states[v]) for v, p in positions.items()}
    equations = [
        _equation(items[place], place, left.xreplace(paired), right.xreplace(paired), scope)
        for place, left, right in others
    ]
    free = [rate(state) for state in states if rate(state) not in paired]
    _check_determined(entry, equations, free, len(positions))
    return positions, equations


def _sides(item: Entry, scope: Scope) -> tuple[sympy.Expr, sympy.Expr]:
    texts = [] if item.is_map else item.text().replace("==", "=").split("=")
    if len(texts) != 2:
        raise item.error("an equation has exactly one '=', as in 'dot(x) = v'")
    left, right = (scope.expression(item, (*MEASURED, UNKNOWN, RATE), text) for text in texts)
    return _oriented(left, right, scope)


def _oriented(left: sympy.Expr, right: sympy.Expr, scope: Scope) -> tuple[sympy.Expr, sympy.Expr]:
    """Put a lone dot(...) on the left."""
    rates = set(symbols(scope.named(RATE)))
    return (right, left) if right in rates and not left.free_symbols & rates else (left, right)


def _pair(
    left: sympy.Expr, right: sympy.Expr, states: Sequence[str], positions: dict[int, int]
) -> bool:
    """Record `dot(p) = q` if neither is spoken for and the pairings would form no circle."""
    rates, velocities = [rate(state) for state in states], symbols(states)
    if left not in rates or right not in velocities:
        return False
    position, velocity = rates.index(left), velocities.index(right)
    if velocity in positions or position in positions.values():
        return False
    root = position
    while root in positions:
        root = positions[root]
    if root != velocity:
        positions[velocity] = position
    return root != velocity


def _equation(
    item: Entry, place: int, left: sympy.Expr, right: sympy.Expr, scope: Scope
) -> Equation:
    left, right = _oriented(left, right, scope)
    try:
        by_rate = split(left - right, symbols(scope.named(RATE)))
    except NotAffine as error:
        raise item.error(f"{error}; an equation must be linear in its dot(...) terms") from None
    if set(by_rate) <= {KNOWN}:
        raise item.error(
            "the equation holds no dot(...) that another has not given already; "
            "a plain relation belongs under 'define'"
        )
    inputs = set(symbols(scope.named(INPUT)))
    for symbol, inertia in by_rate.items():
        if symbol != KNOWN and inertia.free_symbols & inputs:
            raise item.error(f"an input multiplies {symbol}; divide the equation by that factor")
    unknowns = symbols(scope.named(UNKNOWN))
    try:
        *_, by_unknown = (split(side, unknowns) for side in (left, right, left - right))
    except NotAffine:
        return Equation(
            item, place, left, right, False, linearised(left - right, unknowns), by_rate
        )
    return Equation(item, place, left, right, True, by_unknown, by_rate)


def _check_determined(
    entry: Entry, equations: Sequence[Equation], free: Sequence[sympy.Symbol], pairs: int
) -> None:
    pattern = np.array([[symbol in e.by_rate for symbol in free] for e in equations], dtype=float)
    for symbol in free:
        if not any(symbol in equation.by_rate for equation in equations):
            raise entry.error(f"no equation gives {symbol}; write one equation for each state")
    if len(equations) != len(free):
        counts = f"{len(equations) + pairs} equations for {len(free) + pairs} states"
        raise entry.error(f"{counts}; write one equation for each state")
    generic = pattern * np.random.default_rng(0).uniform(1, 2, pattern.shape)
    if np.linalg.matrix_rank(generic) < len(free):
        raise entry.error("the equations cannot be solved for every dot(...)")


def check_scale(equations: Sequence[Equation]) -> None:
    """Refuse an equation that zeros would satisfy, and that shares no unknown with a sound one."""
    anchored: set[sympy.Expr] = {KNOWN}
    loose: Mapping[int, Equation] = dict(enumerate(equations))
    while tied := [i for i, equation in loose.items() if anchored & set(equation.by_unknown)]:
        anchored.update(symbol for index in tied for symbol in loose[index].by_unknown)
        loose = {index: equation for index, equation in loose.items() if index not in tied}
    for equation in loose.values():
        raise equation.entry.error(
            "every term holds an unknown, so any multiple of an answer fits as well; "
            "divide the equation by one of the unknowns"
        )
