"""The names of a model file: what each stands for, and where it may be used."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping

import sympy

from irl_ros.errors import did_you_mean
from irl_ros.model.affine import NotAffine, Terms, linearised, split
from irl_ros.model.expressions import (
    MAX_DEPTH,
    RESERVED,
    ExpressionError,
    Lookup,
    parse,
    parse_condition,
)
from irl_ros.model.yaml_file import Entry

STATE, INPUT, UNKNOWN, SIGNAL = "a state", "an input", "an unknown", "a signal"
TIME, RATE, CONSTANT, DEFINED = "the time", "a derivative", "a constant", "a definition"
CHANGE, AIM = "the change of an input", "an unknown of the goal"
MEASURED = (STATE, INPUT, SIGNAL, TIME)

MAX_NAMES = {STATE: 64, INPUT: 64, UNKNOWN: 1000}

_LINEAR_ADVICE = (
    "; here each unknown must multiply a known expression. Give a product or a ratio of "
    "unknowns a name of its own, or move a known value to 'constants'"
)


def symbols(names: Iterable[str]) -> list[sympy.Symbol]:
    """Return the symbol of each name."""
    return [sympy.Symbol(name) for name in names]


def rate(state: str) -> sympy.Symbol:
    """Return the symbol that stands for `dot(state)`."""
    return sympy.Symbol(f"dot({state})")


def change(name: str) -> sympy.Symbol:
    """Return the symbol that stands for `change(name)`."""
    return sympy.Symbol(f"change({name})")


def spelled(name: str) -> str:
    """Return a name as expressions spell it: with '_' for any odd character."""
    return re.sub(r"\W|^(?=\d)", "_", name)


class Scope:
    """Parses a file's expressions against the names it declares."""

    def __init__(self) -> None:
        self.kinds: dict[str, str] = {"t": TIME}
        self._spellings: dict[str, str] = {"t": "t"}
        self._counts: Counter[str] = Counter()
        self._definitions: dict[str, Entry] = {}
        self._meanings: dict[str, sympy.Expr] = {}
        self._resolving: list[str] = []

    def declare(self, name: str, kind: str, entry: Entry) -> None:
        """Add a name that the user chose."""
        if name in RESERVED:
            taken = {"t": "the time", "pi": "π"}.get(name, "a function")
            raise entry.error(f"'{name}' stands for {taken}; choose another name")
        if not re.fullmatch(r"[^\W\d]\w{0,199}", name) or not name.isidentifier():
            hint = "; write a list as [a, b]" if re.search("[, ]", name) else ""
            raise entry.error(f"{name[:80]!r} is no name: use letters, digits and '_'{hint}")
        self.derive(name, kind, entry)

    def derive(self, name: str, kind: str, entry: Entry) -> None:
        """Add a name made from others, which may hold odd characters."""
        spelling = spelled(name)
        if spelling in self._spellings:
            taken = self.kinds[self._spellings[spelling]]
            raise entry.error(f"'{name}' is already {taken}, and cannot be {kind} as well")
        self._counts[kind] += 1
        if self._counts[kind] > MAX_NAMES.get(kind, math.inf):
            raise entry.error(f"'{name}' is {kind} beyond the limit of {MAX_NAMES[kind]}")
        self.kinds[name] = kind
        self._spellings[spelling] = name
        if kind == STATE:
            self.kinds[rate(name).name] = RATE
            self._spellings[rate(spelling).name] = rate(name).name
        if kind == INPUT:
            self.kinds[change(name).name] = CHANGE
            self._spellings[change(spelling).name] = change(name).name

    def define(self, definitions: Mapping[str, Entry], kind: str) -> None:
        """Add names for expressions, which may use one another in any order."""
        for name, entry in definitions.items():
            self.declare(name, kind, entry)
        self._definitions.update(definitions)

    def check_definitions(self) -> None:
        """Find the mistakes in definitions that nothing uses, too."""
        for name in self._definitions:
            self._lookup(name)

    def named(self, kind: str) -> tuple[str, ...]:
        """Return the names of one kind, in the order they were declared."""
        return tuple(name for name, its_kind in self.kinds.items() if its_kind == kind)

    def expression(
        self, entry: Entry, allowed: Collection[str], text: str | None = None
    ) -> sympy.Expr:
        """Parse an entry, or `text` from it, in which only the `allowed` kinds may remain."""
        return self._parsed(parse, entry, entry.text() if text is None else text, allowed)

    def condition(self, entry: Entry) -> sympy.Expr:
        """Parse a condition on what is measured."""
        return self._parsed(parse_condition, entry, entry.text(), MEASURED)

    def number(self, entry: Entry) -> float:
        """Parse a number or a constant expression."""
        return float(self.expression(entry, ()))

    def terms(self, entry: Entry, expression: sympy.Expr) -> Terms:
        """Split an entry's expression by unknown."""
        try:
            return split(expression, symbols(self.named(UNKNOWN)))
        except NotAffine as error:
            raise entry.error(f"{error}{_LINEAR_ADVICE}") from None

    def tangent(self, expression: sympy.Expr) -> Terms:
        """Do the same; where the unknowns enter nonlinearly, for its tangent."""
        unknowns = symbols(self.named(UNKNOWN))
        try:
            return split(expression, unknowns)
        except NotAffine:
            return linearised(expression, unknowns)

    def _parsed(
        self,
        parser: Callable[[str, Lookup], sympy.Expr],
        entry: Entry,
        text: str,
        allowed: Collection[str],
    ) -> sympy.Expr:
        try:
            expression = parser(text, self._lookup)
        except ExpressionError as error:
            raise entry.error(str(error)) from None
        except RecursionError:
            raise entry.error("definitions are nested too deeply") from None
        for name in sorted(symbol.name for symbol in expression.free_symbols):
            if self.kinds[name] not in allowed:
                raise entry.error(f"'{name}' is {self.kinds[name]}, which cannot be used here")
        return expression

    def _lookup(self, spelling: str) -> sympy.Expr:
        if spelling not in self._spellings:
            raise ExpressionError(self._undefined(spelling))
        name = self._spellings[spelling]
        if name not in self._definitions:
            return sympy.Symbol(name)
        if name not in self._meanings:
            self._meanings[name] = self._resolved(name)
        return self._meanings[name]

    def _resolved(self, name: str) -> sympy.Expr:
        if name in self._resolving:
            circle = [*self._resolving[self._resolving.index(name) :], name]
            raise ExpressionError(f"'{name}' is defined by itself: {' -> '.join(circle)}")
        if len(self._resolving) >= MAX_DEPTH:
            raise ExpressionError(f"definitions nest deeper than the limit of {MAX_DEPTH} levels")
        self._resolving.append(name)
        allowed = () if self.kinds[name] == CONSTANT else (*MEASURED, UNKNOWN, RATE, CHANGE)
        meaning = self.expression(self._definitions[name], allowed)
        self._resolving.pop()
        return meaning

    def _undefined(self, spelling: str) -> str:
        if spelling.startswith("dot("):
            name = spelling[4:-1]
            return f"'{name[:80]}' in dot(...) is no state{did_you_mean(name, self.named(STATE))}"
        if spelling.startswith("change("):
            name, inputs = spelling[7:-1], self.named(INPUT)
            return f"'{name[:80]}' in change(...) is no input{did_you_mean(name, inputs)}"
        known = [name for name in self._spellings if "(" not in name]
        return (
            f"'{spelling[:80]}' is undefined{did_you_mean(spelling, [*known, 'pi'])}; declare it "
            "under 'unknowns', 'constants' or 'define', or as a signal under 'topics' or 'columns'"
        )
