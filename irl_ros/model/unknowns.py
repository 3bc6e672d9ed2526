"""The `unknowns` key: their first guesses, which of them are weights, and how they enter."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence

from irl_ros.model.affine import KNOWN, Terms
from irl_ros.model.scope import UNKNOWN, Scope, symbols
from irl_ros.model.yaml_file import Entry

Couplings = Mapping[str, frozenset[str]]  # by each nonlinear unknown: those that its slope holds


def listed(file: Mapping[str, Entry]) -> list[tuple[str, Entry]]:
    """Return the unknowns that the file lists."""
    if "unknowns" not in file:
        return []
    if file["unknowns"].is_map:
        return list(file["unknowns"].mapping().items())
    return [(item.text(), item) for item in file["unknowns"].items()]


def read_guesses(
    file: Mapping[str, Entry], scope: Scope, bounds: Mapping[str, tuple[float, float]]
) -> dict[str, float]:
    """Return the first guesses that the file gives."""
    guesses = {}
    for name, entry in listed(file) if "unknowns" in file and file["unknowns"].is_map else ():
        if not entry.is_empty:
            guesses[name], (low, high) = (
                scope.number(entry),
                bounds.get(name, (-math.inf, math.inf)),
            )
            if not low <= guesses[name] <= high:
                raise entry.error(f"the first guess of '{name}' lies outside its bounds")
    return guesses


def couplings(scope: Scope, parts: Iterable[Terms]) -> Couplings:
    """Return how the unknowns of some tangents enter: inside a function, or times another."""
    unknowns, found = set(symbols(scope.named(UNKNOWN))), dict[str, frozenset[str]]()
    for symbol, slope in (item for terms in parts for item in terms.items()):
        if symbol != KNOWN and (held := {s.name for s in slope.free_symbols & unknowns}):
            found[symbol.name] = found.get(symbol.name, frozenset()) | held
    return found


def check_guessed(file: Mapping[str, Entry], coupled: Couplings, guessed: Collection[str]) -> None:
    """Refuse a model unless, given the first guesses, the other unknowns enter linearly."""
    for name, _ in listed(file):
        if name not in guessed and not coupled.get(name, frozenset()) <= set(guessed):
            raise file["unknowns"].error(
                f"'{name}' enters nonlinearly, so it needs a first guess, as in "
                f"unknowns: {{{name}: 1.0}}"
            )


def weights(
    file: Mapping[str, Entry], theta: Sequence[str], parts: Mapping[str, Terms], scope: Scope
) -> list[str]:
    """Return the names of W, from the terms of some keys. Each unknown must be of θ or of W."""
    found: dict[str, None] = {}
    for key, terms in parts.items():
        names = [symbol.name for symbol in terms if symbol != KNOWN]
        for name in filter(theta.__contains__, names):
            raise file[key].error(f"'{name}' is in the dynamics too; use a separate unknown here")
        found.update(dict.fromkeys(names))
    for name, entry in listed(file):
        if name not in found and name not in theta and scope.kinds[name] == UNKNOWN:
            raise entry.error(
                f"the unknown '{name}' enters nowhere: it is not in the dynamics, the cost or the "
                "value, or its terms cancel or are multiplied by zero"
            )
    return list(found)
