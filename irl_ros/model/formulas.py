"""A model as text, with numbers in place of the unknowns that have one."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property

import sympy
from sympy.printing.str import StrPrinter

from irl_ros.model.affine import KNOWN, Terms


class Typed(str):
    """An expression that is shown as the file has it."""


Line = Sequence[str | Terms]  # the sides of an equation


class ModelFormulas:
    """`Formulas` from lines of terms. Each term is printed once, on first use."""

    def __init__(
        self, parts: Mapping[str, Sequence[Line]], unknowns: Sequence[str], optional: Sequence[str]
    ) -> None:
        """The terms of `optional` unknowns are left out where those are zero."""
        self._parts, self._optional = parts, optional
        self._order = {name: index for index, name in enumerate(unknowns)}

    def __call__(self, values: Mapping[str, float]) -> dict[str, list[str]]:
        """Return lines under "dynamics", "cost" and "value"."""
        gone = {name for name in self._optional if values.get(name) == 0}
        return {
            part: [" = ".join(_sum(side, values, gone) for side in line) for line in lines]
            for part, lines in self._printed.items()
        }

    @cached_property
    def _printed(self) -> dict[str, list[list[list["_Term"]]]]:
        return {
            part: [[self._terms(side) for side in line] for line in lines]
            for part, lines in self._parts.items()
        }

    def _terms(self, side: str | Terms) -> list["_Term"]:
        if isinstance(side, Typed):
            return [_AsTyped(side)]
        if isinstance(side, str):
            return [_Term(None, sympy.Symbol(side))]
        unknowns = sorted(set(side) - {KNOWN}, key=lambda symbol: self._order[symbol.name])
        known = side[KNOWN].as_ordered_terms() if KNOWN in side else []
        terms = [_Term(symbol.name, side[symbol]) for symbol in unknowns]
        return terms + [_Term(None, term) for term in known]


class _Printer(StrPrinter):
    def _print_Float(self, number: sympy.Float) -> str:
        return f"{float(number):.6g}"


class _Term:
    """A known expression, times an unknown or alone."""

    def __init__(self, unknown: str | None, factor: sympy.Expr) -> None:
        self.unknown = unknown
        self._negative = bool(factor.as_coeff_Mul()[0] < 0)
        text = _Printer().doprint(-factor if self._negative else factor)
        if unknown is None:
            self._text = text
        elif factor.is_Add:
            self._text = f"*({text})"
        else:
            self._text = text[1:] if text == "1" or text.startswith("1/") else f"*{text}"

    def signed(self, values: Mapping[str, float]) -> str:
        value = values.get(self.unknown, math.nan) if self.unknown else math.nan
        if not math.isfinite(value):
            return f"{'-' if self._negative else '+'} {self.unknown or ''}{self._text}"
        return f"{'-' if self._negative != (value < 0) else '+'} {abs(value):.4g}{self._text}"


class _AsTyped(_Term):
    def __init__(self, text: str) -> None:
        self.unknown, self._text = None, " ".join(text.split())

    def signed(self, values: Mapping[str, float]) -> str:
        def shown(name: re.Match[str]) -> str:
            value = values.get(name[0], math.nan)
            return f"({value:.4g})" if value < 0 else f"{value:.4g}" if value >= 0 else name[0]

        return "+ " + re.sub(r"(?<![\w.])[^\W\d]\w*", shown, self._text)


def _sum(terms: Sequence[_Term], values: Mapping[str, float], gone: set[str]) -> str:
    text = " ".join(term.signed(values) for term in terms if term.unknown not in gone) or "+ 0"
    return text[2:] if text[0] == "+" else f"-{text[2:]}"
