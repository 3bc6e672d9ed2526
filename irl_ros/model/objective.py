"""Read the `cost` and the `value` of a model file, and compile their rows and gradients."""

import copy
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations_with_replacement

import numpy as np
import sympy

from irl_ros.arrays import Array
from irl_ros.model.affine import KNOWN, Terms, columns
from irl_ros.model.compiled import Symbols, for_arrays, slopes
from irl_ros.model.controller_keys import is_pid
from irl_ros.model.functions import power
from irl_ros.model.scope import (
    AIM,
    CHANGE,
    INPUT,
    MEASURED,
    SIGNAL,
    STATE,
    TIME,
    UNKNOWN,
    Scope,
    symbols,
)
from irl_ros.model.yaml_file import Entry


def read_objective(
    file: Mapping[str, Entry], scope: Scope, goal: Sequence[sympy.Expr]
) -> tuple[Terms, Terms]:
    """Return the cost and the value by unknown; both are empty for identification alone."""
    if is_pid(file):
        for key in filter(file.__contains__, ("cost", "value", "feedforward")):
            raise file[key].error(f"a PID has gains, and no '{key}'; leave it out")
        return {}, {}
    if "cost" not in file and "value" not in file:
        other = ". Only 'type: pid' has none" * ("agent" in file)
        for key in filter(file.__contains__, ("agent", "feedforward")):
            raise file[key].error(f"'{key}' needs a 'cost' too, such as 'cost: diagonal'{other}")
        return {}, {}
    if "value" in file and "agent" in file:
        raise file["value"].error("with 'agent', the value follows from the cost; leave it out")
    if "value" not in file and "agent" not in file:
        raise file["cost"].error(
            "a cost needs a 'value' too, or an 'agent'; 'agent: {type: lqr}' suits an LQR"
        )
    if "cost" not in file:
        raise file["value"].error("a value needs a 'cost' too, such as 'cost: diagonal'")
    errors = {n: sympy.Symbol(n) - at for n, at in zip(scope.named(STATE), goal, strict=True)}
    value = _value(file["value"], scope, errors) if "value" in file else {}
    cost = _cost(file["cost"], scope, errors)
    changes = set(symbols(scope.named(CHANGE)))
    if "value" in file and any(changes & term.free_symbols for term in cost.values()):
        raise file["cost"].error("change(...) has a meaning only for an 'agent' with a period")
    varying = set(symbols(scope.named(STATE) + scope.named(INPUT))) | changes
    if not varying & cost.get(KNOWN, sympy.S.Zero).free_symbols:
        raise file["cost"].error(
            "the cost has no known term, so any multiple of it explains the agent as well; "
            f"fix the scale by giving one term a number, as in '{scope.named(INPUT)[0]}**2'"
        )
    if "value" in file and not any(varying & term.free_symbols for term in value.values()):
        raise file["value"].error("the value function depends on no state")
    return cost, value


def _value(entry: Entry, scope: Scope, errors: Mapping[str, sympy.Expr]) -> Terms:
    if not _is_shorthand(entry, "quadratic", scope):
        return written(entry, scope, (STATE, SIGNAL, TIME, UNKNOWN))
    pairs = combinations_with_replacement(errors, 2)
    terms = [
        (f"v_{a}_{b}", power(errors[a], 2) if a == b else errors[a] * errors[b]) for a, b in pairs
    ]
    return weighted(terms, entry, scope)


def _cost(entry: Entry, scope: Scope, errors: Mapping[str, sympy.Expr]) -> Terms:
    if not _is_shorthand(entry, "diagonal", scope):
        return written(entry, scope, (*MEASURED, UNKNOWN, AIM, CHANGE))
    first, *others = symbols(scope.named(INPUT))
    terms = [(f"q_{name}", power(error, 2)) for name, error in errors.items()]
    terms += [(f"r_{symbol.name}", symbol**2) for symbol in others]
    return weighted(terms, entry, scope) | {KNOWN: first**2}


def written(entry: Entry, scope: Scope, allowed: Sequence[str]) -> Terms:
    """Return the terms of an expression, or of its tangent, in the order of `unknowns`."""
    terms = scope.tangent(scope.expression(entry, allowed))
    return {key: terms[key] for key in [*symbols(scope.named(UNKNOWN)), KNOWN] if key in terms}


def _is_shorthand(entry: Entry, word: str, scope: Scope) -> bool:
    text = entry.text()
    if text.lower() != word and text.isidentifier() and text not in scope.kinds:
        raise entry.error(f"'{text[:80]}' is undefined (did you mean '{word}'?)")
    return text.lower() == word


def weighted(terms: Sequence[tuple[str, sympy.Expr]], entry: Entry, scope: Scope) -> Terms:
    """Declare the weights. The file may have listed some, to give them a first guess."""
    listed = set(scope.named(UNKNOWN))
    for name, _ in terms:
        if name in listed:
            listed.remove(name)
        else:
            scope.derive(name, UNKNOWN, entry)
    return {sympy.Symbol(name): term for name, term in terms}


class CompiledObjective:
    """`Objective` for a cost and a value given by unknown."""

    def __init__(
        self, scope: Scope, cost: Terms, value: Terms, point: Mapping[str, float], context: Symbols
    ) -> None:
        """`point` holds each weight, with the value about which the rows are linearised."""
        self.unknowns, self._point = tuple(point), np.array([*point.values()])
        x, u = symbols(scope.named(STATE)), symbols(scope.named(INPUT))
        self._value, self._value_gradient = self._compile(value, (x, context), x)
        self._cost, self._cost_gradient = self._compile(cost, (x, u, context), u)

    def about(self, weights: Array) -> "CompiledObjective":
        """Return the same objective, with its rows linearised about some W."""
        twin = copy.copy(self)
        twin._point = weights
        return twin

    def value(self, x: Array, context: Array) -> Array:
        """Return (N, len(W) + 1) rows of V."""
        return self._value(x, context, self._point)

    def value_gradient(self, x: Array, context: Array) -> Array:
        """Return (N, n, len(W) + 1) rows of ∂V/∂x."""
        return self._value_gradient(x, context, self._point)

    def cost(self, x: Array, u: Array, context: Array) -> Array:
        """Return (N, len(W) + 1) rows of the running cost r."""
        return self._cost(x, u, context, self._point)

    def cost_gradient(self, x: Array, u: Array, context: Array) -> Array:
        """Return (N, m, len(W) + 1) rows of ∂r/∂u."""
        return self._cost_gradient(x, u, context, self._point)

    def _compile(
        self, terms: Terms, groups: Sequence[Symbols], by: Symbols
    ) -> tuple[Callable[..., Array], Callable[..., Array]]:
        row, groups = columns(terms, symbols(self.unknowns)), (*groups, symbols(self.unknowns))
        gradient = {
            (index, column): slope
            for column, term in row.items()
            for index, slope in slopes(term, by).items()
        }
        width = len(self.unknowns) + 1
        return (
            for_arrays(groups, {(column,): term for column, term in row.items()}, (width,)),
            for_arrays(groups, gradient, (len(by), width)),
        )
