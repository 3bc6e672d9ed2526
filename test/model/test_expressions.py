import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from irl_ros.model.compiled import for_floats, vector
from irl_ros.model.expressions import ExpressionError, parse, parse_condition
from irl_ros.model.functions import FUNCTIONS

X, Y = sympy.symbols("x y")


def value(text, x=2.0, y=3.0, parser=parse):
    return vector([(X, Y)], [parser(text, sympy.Symbol)])(np.array([[x, y]]))[0, 0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2*x^2 + 1", 9),
        ("-x**2", -4),
        ("2^y^2", 512),
        ("x**-1", 0.5),
        ("x**0.5", math.sqrt(2)),
        ("1/2*x", 1),
        ("12/x/y", 2),
        ("x - y - 1", -2),
        ("1e-3*x + .5 + 5. + 010", 15.502),
        ("x²·y − 1", 11),
        ("x\n + y", 5),
        ("max(x, y, 7) + min(x, y)", 9),
        ("atan2(y, x)", math.atan2(3, 2)),
        ("cos(pi) + sqrt(4)", 1),
        ("0*x + 0**0", 1),
        (" + ".join(f"sin({i}*x)" for i in range(300)), sum(math.sin(2 * i) for i in range(300))),
    ],
    ids=lambda item: str(item)[:30],
)
def test_text_means_what_it_does_on_paper(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x < y", True),
        ("1 < x < 1.5", False),
        ("x > y or not abs(x - 2) >= 1", True),
        ("x == 2 and y != 3", False),
        ("1 < 2", True),
    ],
)
def test_conditions(text, expected):
    assert bool(value(text, parser=parse_condition)) is expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("2x", "missing between '2' and 'x'"),
        ("(x + 1) y", "missing between"),
        ("x(y + 1)", "'x' is no function"),
        ("arctan(x)", "did you mean 'atan'"),
        ("sin", "is a function"),
        ("sin(x, y)", "one argument"),
        ("sin(*x)", "missing"),
        ("sin(x, **y)", "one argument"),
        ("x +", "missing after '\\+'"),
        ("x * / y", "cannot be read near"),
        ("(x", "never closed"),
        ("x) + (y", "has no '\\('"),
        ("0,5*x", "decimals with a point"),
        ("x > 1", "not a condition"),
        ("dot(dot(x))", "second derivative"),
        ("x/(y - y)", "division by zero"),
        ("sqrt(-1)", "no real value"),
        ("(-8)**(1/3)", "no real value"),
        ("__import__('os')", "not allowed"),
        ("x.real", "not allowed"),
        ("[x for x in y]", "not allowed"),
        ("1e999", "too large"),
        ("9**9**9**9", "too large"),
        ("1e300*1e300*x", "too large"),
        ("*".join(f"(x + {i})" for i in range(600)), "limit of 50 factors"),
        ("x**1000000", "limit of 100"),
        ("((2*x)**100)**100", "limit of 100|too large"),
        ("(" * 1000 + "x" + ")" * 1000, "limit of 40"),
        ("-" * 3000 + "x", "limit of 40"),
        ("x" + "**x" * 1500, "limit of 40"),
        ("x" + "+x" * 100_000, "limit of 4000"),
    ],
    ids=lambda item: item[:20],
)
def test_mistakes_are_explained(text, cause):
    with pytest.raises(ExpressionError, match=cause):
        parse(text, sympy.Symbol)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_has_the_right_slopes_and_agrees_on_floats_and_arrays(name):
    call = FUNCTIONS[name](*(X, Y)[: FUNCTIONS[name].arity])
    expressions = [call, call.diff(X), call.diff(Y)]
    points = np.array([0.3, 0.7]) + 1e-6 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])
    table = vector([(X, Y)], expressions)(points)
    assert table[0, 1:] == pytest.approx((table[1::2, 0] - table[2::2, 0]) / 2e-6, abs=1e-6)
    assert for_floats([(X, Y)], expressions)([0.3, 0.7]) == pytest.approx(table[0])


PIECES = [
    *"xy()+-*/^,<>=. 0129e",
    "**",
    "1e308",
    "pi",
    "and",
    "not",
    "dot(",
    "max(",
    "exp(",
    "abs(",
]


@settings(max_examples=600)
@given(st.one_of(st.text(max_size=30), st.lists(st.sampled_from(PIECES), max_size=20).map("".join)))
def test_any_text_gives_an_expression_or_a_cause(text):
    for parser in (parse, parse_condition):
        try:
            result = parser(text, lambda name: X)
        except ExpressionError as error:
            result = str(error)
        assert result != "" if isinstance(result, str) else result.free_symbols <= {X}


def formulas(leaves, patterns):
    def combined(inner):
        return st.builds(str.format, st.sampled_from(patterns), inner, inner)

    return st.recursive(st.sampled_from(leaves), combined, max_leaves=12)


@settings(max_examples=200)
@given(
    formulas(
        ["x", "y", "2", "0.5", "pi"],
        ["{} + {}", "{} - {}", "({})*{}", "{}/(2 + cos({}))", "-{}", "({})**2", "atan({})"],
    )
)
def test_a_formula_has_the_value_that_python_gives_it(text):
    expected = eval(text, {**vars(math), "x": 0.7, "y": -1.3})
    assert value(text, 0.7, -1.3) == pytest.approx(expected, abs=1e-9)


@settings(max_examples=300)
@given(
    formulas(
        ["x", "-x", "0", "-2", "0.5", "100", "pi", "1e300", "1e-300"],
        ["({})**({})", "({})/({})", "({})*({})", "{} - {}", "log({})", "exp({})", "max({}, {})"],
    )
)
def test_an_extreme_formula_is_refused_or_compiles_with_its_slope(text):
    try:
        expression = parse(text, sympy.Symbol)
    except ExpressionError:
        return
    points = np.array([[0.0], [-1.0], [1e200], [np.nan]])
    assert vector([(X,)], [expression, expression.diff(X)])(points).shape == (4, 2)
