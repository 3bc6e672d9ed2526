"""Turn users' text into SymPy expressions, through a whitelist of syntax. Nothing is evaluated.

The text is cut into tokens first, and Python's parser sees only placeholders for its names and
numbers. So `lambda` is a name like any other, and `^` binds as a power should.
"""

import ast
import functools
import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import sympy

from irl_ros.errors import did_you_mean
from irl_ros.model.functions import FUNCTIONS, LOGIC, power

MAX_TOKENS = 4000
MAX_SIZE = 5000  # operations and operands, with every `define` written out
MAX_DEPTH = 40
MAX_POWER = 100
MAX_FACTORS = 50  # of one product, whose slope has as many terms of as many factors

RESERVED = frozenset({*FUNCTIONS, "dot", "pi", "t"})

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<operator>\*\*|[<>=!]=|[-+*/^(),<>])|(?P<other>\S)"
)
_TYPESET = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "²": "^2 ", "³": "^3 ", "≤": "<=", "≥": ">="}
)
_HINTS = {
    "=": "; an equation belongs under 'dynamics', and a comparison is written '=='",
    "&": "; write 'and'",
    "|": "; write 'or', or abs(...)",
    "[": "; use round brackets, and give each signal a name under 'topics'",
    "'": "; a derivative is written dot(...)",
}


class ExpressionError(Exception):
    """The cause of a mistake in an expression. The caller knows its place."""


Lookup = Callable[[str], sympy.Expr]


def parse(text: str, lookup: Lookup) -> sympy.Expr:
    """Return the expression in `text`. `lookup` gives a name's meaning, also of `dot(name)`."""
    parser = _Parser(text, lookup, words=())
    return parser.number(parser.tree)


def parse_condition(text: str, lookup: Lookup) -> sympy.Expr:
    """Return the condition in `text`: comparisons joined by `and`, `or` and `not`."""
    parser = _Parser(text, lookup, words=("and", "or", "not"))
    return parser.condition(parser.tree)


def number(value: float) -> sympy.Expr:
    """Return a SymPy number; a whole one where possible, so that `x**2.0` is `x**2`."""
    if not math.isfinite(value):
        raise ExpressionError("a number is too large")
    whole = value == int(value) and abs(value) < 1e9
    return sympy.Integer(int(value)) if whole else sympy.Float(value)


class _Parser:
    def __init__(self, text: str, lookup: Lookup, words: Sequence[str]) -> None:
        self._lookup = lookup
        self._tokens: list[str] = []
        self._depth = 0
        self._extents: dict[sympy.Expr, tuple[int, int]] = {}
        try:
            self.tree = ast.parse(self._with_placeholders(text, words), mode="eval").body
        except SyntaxError as error:
            raise ExpressionError(self._syntax_cause(error)) from None
        except (RecursionError, MemoryError):
            raise _too_deep() from None

    def _with_placeholders(self, text: str, words: Sequence[str]) -> str:
        """Return Python source with one token a line, so that an error's line finds the token."""
        source, brackets, after_operand = [], 0, False
        for index, match in enumerate(_TOKEN.finditer(text.translate(_TYPESET))):
            token = match[0]
            if index >= MAX_TOKENS:
                raise ExpressionError(f"longer than the limit of {MAX_TOKENS} names and signs")
            if match.lastgroup == "other":
                raise ExpressionError(f"{token!r} is not allowed{_HINTS.get(token, '')}")
            operand = match.lastgroup != "operator" and token not in words
            if operand and after_operand:
                pair = f"'{self._tokens[-1][:80]}' and '{token[:80]}'"
                raise ExpressionError(f"an operator, such as '*', is missing between {pair}")
            after_operand = operand or token == ")"
            brackets += (token == "(") - (token == ")")
            if brackets < 0:
                raise ExpressionError("a ')' has no '('")
            if brackets > MAX_DEPTH:
                raise _too_deep()
            self._tokens.append(token)
            source.append(f"_{index}" if operand else token.replace("^", "**"))
        if brackets:
            raise ExpressionError("a '(' is never closed")
        if not source:
            raise ExpressionError("the expression is empty")
        return "(" + "\n".join(source) + "\n)"

    def _syntax_cause(self, error: SyntaxError) -> str:
        index = (error.lineno or 1) - 1
        if index >= len(self._tokens):
            return f"something is missing after '{self._tokens[-1][:80]}'"
        return f"cannot be read near '{' '.join(self._tokens[max(index - 2, 0) : index + 2])[:80]}'"

    def condition(self, node: ast.expr) -> sympy.Expr:
        return self._nested(self._condition, node)

    def number(self, node: ast.expr) -> sympy.Expr:
        return self._nested(self._number, node)

    def _nested(self, build: Callable[[ast.expr], sympy.Expr], node: ast.expr) -> sympy.Expr:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise _too_deep()
        result = build(node)
        self._extent(result)
        self._depth -= 1
        return result

    def _condition(self, node: ast.expr) -> sympy.Expr:
        if isinstance(node, ast.BoolOp):
            return self._joined(LOGIC[type(node.op).__name__], map(self.condition, node.values))
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            return _applied(LOGIC["Not"], self.condition(node.operand))
        if isinstance(node, ast.Compare):
            sides = itertools.pairwise(map(self.number, [node.left, *node.comparators]))
            tests = (LOGIC[type(op).__name__] for op in node.ops)
            parts = (_applied(test, *pair) for test, pair in zip(tests, sides, strict=True))
            return self._joined(LOGIC["And"], parts)
        raise ExpressionError("expected a comparison, such as 't > 6'")

    def _joined(self, function: Any, parts: Any) -> sympy.Expr:
        def join(left: sympy.Expr, right: sympy.Expr) -> sympy.Expr:
            self._extent(left)
            return _applied(function, left, right)

        return functools.reduce(join, parts)

    def _number(self, node: ast.expr) -> sympy.Expr:
        if isinstance(node, ast.Name):
            return self._operand(self._token(node))
        if isinstance(node, ast.UnaryOp) and not isinstance(node.op, ast.Not):
            operand = self.number(node.operand)
            return -operand if isinstance(node.op, ast.USub) else operand
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            return _power(self.number(node.left), self.number(node.right))
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            terms = self._chain(node, ast.Add, ast.Sub)
            return sympy.Add(*(-term if minus else term for term, minus in terms))
        if isinstance(node, ast.BinOp):
            factors = self._chain(node, ast.Mult, ast.Div)
            return sympy.Mul(*(_power(f, number(-1)) if under else f for f, under in factors))
        if isinstance(node, ast.Call):
            return self._call(node)
        if isinstance(node, ast.Tuple) and node.elts:
            raise ExpressionError("a ',' is out of place; write decimals with a point")
        if isinstance(node, ast.Compare | ast.BoolOp | ast.UnaryOp):
            raise ExpressionError("expected a quantity, not a condition")
        raise ExpressionError("a name or a number is missing")

    def _chain(self, node: ast.expr, plain: type, inverse: type) -> list[tuple[sympy.Expr, bool]]:
        """Return the operands of a long sum or product without recursing along it."""
        links = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, (plain, inverse)):
            links.append((node.right, isinstance(node.op, inverse)))
            node = node.left
        return [(self.number(link), flag) for link, flag in [(node, False), *reversed(links)]]

    def _token(self, node: ast.Name) -> str:
        return self._tokens[int(node.id[1:])]

    def _operand(self, token: str) -> sympy.Expr:
        if token[0] in "0123456789.":
            return number(float(token))
        if token in FUNCTIONS or token == "dot":
            raise ExpressionError(f"'{token}' is a function: write {token}(...)")
        return sympy.pi if token == "pi" else self._lookup(token)

    def _call(self, node: ast.Call) -> sympy.Expr:
        name = self._token(node.func) if isinstance(node.func, ast.Name) else ")"
        if name == "dot":
            if len(node.args) != 1 or not isinstance(node.args[0], ast.Name) or node.keywords:
                raise ExpressionError(
                    "dot(...) takes the name of one state; for a second derivative, add the "
                    "velocity as a state and write dot(position) = velocity"
                )
            return self._lookup(f"dot({self._token(node.args[0])})")
        if name == "change":
            if len(node.args) != 1 or not isinstance(node.args[0], ast.Name) or node.keywords:
                raise ExpressionError("change(...) takes the name of one input")
            return self._lookup(f"change({self._token(node.args[0])})")
        if name not in FUNCTIONS:
            hint = did_you_mean(name, [*FUNCTIONS, "dot"])
            raise ExpressionError(f"'{name[:80]}' is no function{hint}; a product needs a '*'")
        function = FUNCTIONS[name]
        arguments = [self.number(argument) for argument in node.args]
        if name in ("min", "max") and len(arguments) > 2 and not node.keywords:
            return self._joined(function, arguments)
        if len(arguments) != function.arity or node.keywords:
            wanted = "one argument" if function.arity == 1 else "two arguments"
            raise ExpressionError(f"{name}(...) takes {wanted}")
        return _applied(function, *arguments)

    def _extent(self, expression: sympy.Expr) -> tuple[int, int]:
        """Return the size and the depth, and refuse what is past a limit."""
        if expression not in self._extents:
            parts = [self._extent(part) for part in expression.args]
            size = 1 + sum(size for size, _ in parts)
            depth = 1 + max((depth for _, depth in parts), default=0)
            _check_part(expression)
            if size > MAX_SIZE:
                raise ExpressionError(f"larger, written out, than the limit of {MAX_SIZE} parts")
            if depth > MAX_DEPTH:
                raise _too_deep()
            self._extents[expression] = size, depth
        return self._extents[expression]


def _check_part(expression: sympy.Expr) -> None:
    if expression.is_Rational and max(abs(expression.p), expression.q) > 10**300:
        raise ExpressionError("a number is too large")
    if expression.is_number and not math.isfinite(float(expression)):
        raise ExpressionError("a number is too large")
    if expression.is_Mul and len(expression.args) > MAX_FACTORS:
        raise ExpressionError(f"a product has more than the limit of {MAX_FACTORS} factors")
    if expression.is_Pow:
        _check_exponent(expression.exp)


def _check_exponent(exponent: sympy.Expr) -> None:
    if exponent.is_number and abs(float(exponent)) > MAX_POWER:
        raise ExpressionError(f"a power is above the limit of {MAX_POWER}")


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if base.is_number and float(base) == 0 and exponent.is_number and float(exponent) < 0:
        raise ExpressionError("division by zero")
    if base.is_number and exponent.is_number and exponent != -1:
        return _folded("a power", math.pow, base, exponent)
    if not exponent.is_number:
        return _applied(FUNCTIONS["exp"], exponent * _applied(FUNCTIONS["log"], base))
    _check_exponent(exponent)
    return power(base, number(float(exponent)))


def _applied(function: Any, *arguments: sympy.Expr) -> sympy.Expr:
    if all(argument.is_number for argument in arguments):
        return _folded(f"{function.__name__}(...)", function.on_floats, *arguments)
    return function(*arguments)


def _folded(what: str, function: Callable[..., float], *arguments: sympy.Expr) -> sympy.Expr:
    try:
        return number(float(function(*map(float, arguments))))
    except OverflowError:
        raise ExpressionError(f"{what} is too large") from None
    except ValueError:
        values = ", ".join(f"{float(argument):g}" for argument in arguments)
        raise ExpressionError(f"{what} has no real value at {values}") from None


def _too_deep() -> ExpressionError:
    return ExpressionError(f"nested deeper than the limit of {MAX_DEPTH} levels")
