"""Compile expressions to straight-line Python, computing each shared part once.

The source holds only names made up here, and numbers: no text of a user's reaches it. Unlike
`sympy.lambdify`, it fills one array in place, skips the zeros, and takes milliseconds to build.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from irl_ros.arrays import Array
from irl_ros.model.affine import is_zero

Symbols = Sequence[sympy.Expr]
Entries = Mapping[Any, sympy.Expr]  # by a tuple of indices

_OPERANDS_A_LINE = 50  # Python's compiler recurses along a sum


def for_arrays(
    groups: Sequence[Symbols], entries: Entries, shape: tuple[int, ...]
) -> Callable[..., Array]:
    """Return a function of one array for each group, that gives an (N, *shape) array.

    The last axis of an argument runs over its group. The first argument has N rows; a later one
    may be a single row for all. Places that are not in `entries` are zero.
    """
    program = _Program(groups, on_arrays=True)
    program.lines.append(f"out = zeros((len(g0), *{shape!r}))")
    for index, expression in entries.items():
        if not is_zero(expression):
            value = program.value(expression)
            program.lines.append(f"out[:, {', '.join(map(str, index))}] = {value}")
    function = program.function("out")

    def quietly(*arrays: Array) -> Array:
        with np.errstate(all="ignore"):
            result: Array = function(*arrays)
        return result

    return quietly


def vector(groups: Sequence[Symbols], expressions: Symbols) -> Callable[..., Array]:
    """Return a function as `for_arrays` does, that gives one column for each expression."""
    entries = {(index,): expression for index, expression in enumerate(expressions)}
    return for_arrays(groups, entries, (len(expressions),))


def for_floats(groups: Sequence[Symbols], expressions: Symbols) -> Callable[..., list[float]]:
    """Return a function of one list of floats for each group, that gives a list of floats.

    For one sample it is many times faster than NumPy. It raises as the `math` module does.
    """
    program = _Program(groups, on_arrays=False)
    return program.function(f"[{', '.join(map(program.value, expressions))}]")


def slopes(expression: sympy.Expr, symbols: Symbols) -> dict[int, sympy.Expr]:
    """Return the derivative by each symbol that the expression holds, by the symbol's index."""
    held = expression.free_symbols
    return {index: expression.diff(s) for index, s in enumerate(symbols) if s in held}


class _Program:
    def __init__(self, groups: Sequence[Symbols], on_arrays: bool) -> None:
        self.lines: list[str] = []
        self._on_arrays = on_arrays
        self._arguments = ", ".join(f"g{index}" for index in range(len(groups)))
        axis = "..., " if on_arrays else ""
        self._sources = {
            symbol: f"g{index}[{axis}{column}]"
            for index, group in enumerate(groups)
            for column, symbol in enumerate(group)
        }
        self._names: dict[sympy.Expr, str] = {}
        power = np.power if on_arrays else math.pow
        self._globals: dict[str, Any] = {"zeros": np.zeros, "power": power, "inf": math.inf}

    def function(self, result: str) -> Any:
        body = "\n    ".join([*self.lines, f"return {result}"])
        exec(f"def compiled({self._arguments}):\n    {body}", self._globals)
        return self._globals["compiled"]

    def value(self, expression: sympy.Expr) -> str:
        """Return a literal or a variable that holds the expression's value."""
        if expression.is_Number or expression is sympy.pi:
            return f"({float(expression)!r})"
        if expression not in self._names:
            self._names[expression] = self._assign(self._code(expression))
        return self._names[expression]

    def _assign(self, code: str) -> str:
        name = f"v{len(self.lines)}"
        self.lines.append(f"{name} = {code}")
        return name

    def _code(self, expression: sympy.Expr) -> str:
        if expression.is_Symbol:
            return self._sources[expression]
        operands = [self.value(part) for part in expression.args]
        if expression.is_Add or expression.is_Mul:
            sign = " + " if expression.is_Add else " * "
            while len(operands) > _OPERANDS_A_LINE:
                operands[:_OPERANDS_A_LINE] = [self._assign(sign.join(operands[:_OPERANDS_A_LINE]))]
            return sign.join(operands)
        if expression.is_Pow:
            if expression.exp.is_Integer and abs(expression.exp) <= 4:
                product = " * ".join(operands[:1] * abs(int(expression.exp)))
                return product if expression.exp > 0 else f"1.0 / ({product})"
            return f"power({', '.join(operands)})"
        call = type(expression)
        self._globals[call.__name__] = call.on_arrays if self._on_arrays else call.on_floats
        return f"{call.__name__}({', '.join(operands)})"
