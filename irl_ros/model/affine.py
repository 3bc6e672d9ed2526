"""Split an expression into the coefficients of some symbols and a known part."""

from collections.abc import Collection, Sequence

import sympy

from irl_ros.model.expressions import ExpressionError

KNOWN = sympy.S.One  # the key of the part that holds none of the symbols

Terms = dict[sympy.Expr, sympy.Expr]


class NotAffine(ExpressionError):
    """Some of the symbols enter nonlinearly."""

    def __init__(self, part: sympy.Expr, symbols: Collection[sympy.Expr]) -> None:
        names = sorted(f"'{symbol}'" for symbol in part.free_symbols if symbol in symbols)
        verb = "enters" if len(names) == 1 else "enter"
        super().__init__(f"{' and '.join(names[:5])} {verb} nonlinearly, in {str(part)[:120]}")


def split(expression: sympy.Expr, symbols: Collection[sympy.Expr]) -> Terms:
    """Return the nonzero coefficient of each symbol, and the rest under `KNOWN`.

    Nothing is multiplied out, so the work grows only with the size of the expression.
    """
    terms = _split(expression, frozenset(symbols))
    return {symbol: term for symbol, term in terms.items() if not is_zero(term)}


def linearised(expression: sympy.Expr, symbols: Sequence[sympy.Expr]) -> Terms:
    """Return the terms of its tangent. They hold the symbols themselves, as the point."""
    slopes = {s: expression.diff(s) for s in symbols if s in expression.free_symbols}
    return slopes | {KNOWN: expression - sympy.Add(*(s * slope for s, slope in slopes.items()))}


def is_zero(expression: sympy.Expr) -> bool:
    """Return whether the expression is plainly zero."""
    return bool(expression.is_Number and float(expression) == 0)


def columns(terms: Terms, symbols: Sequence[sympy.Expr]) -> dict[int, sympy.Expr]:
    """Return the terms by their column in a row: the symbols in order, then the known part."""
    return {index: terms[key] for index, key in enumerate([*symbols, KNOWN]) if key in terms}


def _split(expression: sympy.Expr, symbols: frozenset[sympy.Expr]) -> Terms:
    if expression in symbols:
        return {expression: sympy.S.One}
    if symbols.isdisjoint(expression.free_symbols):
        return {KNOWN: expression}
    if expression.is_Add:
        gathered: dict[sympy.Expr, list[sympy.Expr]] = {}
        for part in expression.args:
            for symbol, term in _split(part, symbols).items():
                gathered.setdefault(symbol, []).append(term)
        return {symbol: sympy.Add(*terms) for symbol, terms in gathered.items()}
    if expression.is_Mul:
        holders = [part for part in expression.args if not symbols.isdisjoint(part.free_symbols)]
        if len(holders) == 1:
            rest = sympy.Mul(*(part for part in expression.args if part is not holders[0]))
            return {symbol: rest * term for symbol, term in _split(holders[0], symbols).items()}
    raise NotAffine(expression, symbols)
