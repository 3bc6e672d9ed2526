"""The functions an expression may call: each with its numeric forms and its slopes.

To SymPy they are opaque. Its own versions simplify as they are built, which can take
exponential time on nested `abs` or `max`, and can bring in complex numbers and Dirac deltas.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy
from sympy.printing.precedence import PRECEDENCE


class Call(sympy.Function):
    """A call of one of the functions below."""

    arity: int
    on_arrays: Callable[..., Any]
    on_floats: Callable[..., Any]
    slopes: Callable[..., tuple[Any, ...]]

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """Return the derivative by one argument, counted from 1."""
        return sympy.sympify(type(self).slopes(*self.args)[argindex - 1], strict=True)


def _function(
    name: str,
    on_arrays: Callable[..., Any],
    on_floats: Callable[..., Any],
    slopes: Callable[..., tuple[Any, ...]] = lambda *arguments: (0, 0),
    arity: int = 1,
) -> Any:
    members = {"arity": arity, "on_arrays": on_arrays, "on_floats": on_floats, "slopes": slopes}
    return type(name, (Call,), members)


class _PowerOfSum(Call):
    """A sum to a fixed power. SymPy 1.12 would write (x - 1.3)**2 as 1.69*(0.769*x - 1)**2."""

    on_arrays, on_floats = np.power, math.pow
    precedence = PRECEDENCE["Pow"]

    @staticmethod
    def slopes(base: sympy.Expr, exponent: sympy.Expr) -> tuple[Any, ...]:
        return exponent * power(base, exponent - 1), 0

    def _sympystr(self, printer: Any) -> str:
        return str(printer.doprint(sympy.Pow(*self.args, evaluate=False)))


def power(base: sympy.Expr, exponent: sympy.Expr | int) -> sympy.Expr:
    """Return the power for an exponent that is a number, with its base left as written."""
    if base.is_Add and base.has(sympy.Float) and exponent not in (-1, 0, 1):
        return _PowerOfSum(base, exponent)
    return base**exponent


def _max_slopes(a: sympy.Expr, b: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    return (1 + sign(a - b)) / 2, (1 - sign(a - b)) / 2


def _atan2_slopes(y: sympy.Expr, x: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    return x / (x**2 + y**2), -y / (x**2 + y**2)


sin: Any = _function("sin", np.sin, math.sin, lambda x: (cos(x),))
cos: Any = _function("cos", np.cos, math.cos, lambda x: (-sin(x),))
sinh: Any = _function("sinh", np.sinh, math.sinh, lambda x: (cosh(x),))
cosh: Any = _function("cosh", np.cosh, math.cosh, lambda x: (sinh(x),))
tanh: Any = _function("tanh", np.tanh, math.tanh, lambda x: (1 - tanh(x) ** 2,))
exp: Any = _function("exp", np.exp, math.exp, lambda x: (exp(x),))
sqrt: Any = _function("sqrt", np.sqrt, math.sqrt, lambda x: (1 / (2 * sqrt(x)),))
sign = _function("sign", np.sign, lambda x: float(x > 0) - float(x < 0))
log = _function("log", np.log, math.log, lambda x: (1 / x,))

FUNCTIONS: dict[str, Any] = {
    function.__name__: function
    for function in (
        sin,
        cos,
        _function("tan", np.tan, math.tan, lambda x: (1 / cos(x) ** 2,)),
        _function("asin", np.arcsin, math.asin, lambda x: (1 / sqrt(1 - x**2),)),
        _function("acos", np.arccos, math.acos, lambda x: (-1 / sqrt(1 - x**2),)),
        _function("atan", np.arctan, math.atan, lambda x: (1 / (1 + x**2),)),
        _function("atan2", np.arctan2, math.atan2, _atan2_slopes, arity=2),
        sinh,
        cosh,
        tanh,
        _function("asinh", np.arcsinh, math.asinh, lambda x: (1 / sqrt(1 + x**2),)),
        _function("atanh", np.arctanh, math.atanh, lambda x: (1 / (1 - x**2),)),
        exp,
        log,
        sqrt,
        _function("abs", np.abs, abs, lambda x: (sign(x),)),
        sign,
        _function("floor", np.floor, math.floor),
        _function("min", np.minimum, min, lambda a, b: _max_slopes(b, a), arity=2),
        _function("max", np.maximum, max, _max_slopes, arity=2),
    )
}

# The parts of a condition. Users write them as operators.
LOGIC: dict[str, Any] = {
    "Lt": _function("less", np.less, operator.lt, arity=2),
    "LtE": _function("at_most", np.less_equal, operator.le, arity=2),
    "Gt": _function("greater", np.greater, operator.gt, arity=2),
    "GtE": _function("at_least", np.greater_equal, operator.ge, arity=2),
    "Eq": _function("equal", np.equal, operator.eq, arity=2),
    "NotEq": _function("unequal", np.not_equal, operator.ne, arity=2),
    "And": _function("both", np.logical_and, lambda a, b: a and b, arity=2),
    "Or": _function("either", np.logical_or, lambda a, b: a or b, arity=2),
    "Not": _function("untrue", np.logical_not, operator.not_),
}
