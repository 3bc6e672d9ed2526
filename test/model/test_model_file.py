import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.model_files import CART, evaluated, load_cart, write_cart

from irl_ros.errors import IrlError
from irl_ros.model import load_model

NO_CONTEXT = np.zeros((1, 0))


def second(equation):
    return {"dynamics": ["dot(p) = v", equation]}


def test_unknowns_are_theta_then_value_then_cost(tmp_path):
    guesses = {"q": "1e-3", "b": None, "d": 0, "k": "pi/2", "a": None}
    model = load_cart(tmp_path, unknowns=guesses, value="a*p**2 + b*v**2")
    assert model.dynamics.unknowns == ("d", "k")
    assert model.weights == ("b", "a", "q")
    assert model.guesses == {"q": 0.001, "d": 0, "k": np.pi / 2}


def test_the_shorthands_count_from_the_goal(tmp_path):
    model = load_cart(
        tmp_path,
        inputs=["u", "w"],
        unknowns={"k": 1, "d": 1, "q_v": 7},
        cost="diagonal",
        goal={"p": "2*half"},
        constants={"half": 0.5},
    )
    assert model.weights == ("v_p_p", "v_p_v", "v_v_v", "q_p", "q_v", "r_w")
    x, u = np.array([[3.0, 5.0]]), np.array([[6.0, 7.0]])
    assert model.objective.value(x, NO_CONTEXT).tolist() == [[4, 10, 25, 0, 0, 0, 0]]
    assert model.objective.cost(x, u, NO_CONTEXT).tolist() == [[0, 0, 0, 4, 25, 49, 36]]
    assert model.guesses["q_v"] == 7


@pytest.mark.parametrize(
    "name", ["y", "on", "no", "I", "E", "S", "gamma", "lambda", "in", "True", "null", "nan", "θ"]
)
@pytest.mark.parametrize("role", ["p", "u", "q", "zero"])
def test_any_identifier_is_a_plain_name(tmp_path, name, role):
    names = {"p": "p", "u": "u", "q": "q", "zero": "zero", role: name}
    path = tmp_path / "names.yaml"
    text = """
        states: [{p}]
        inputs: [{u}]
        unknowns: [{q}]
        constants: {{{zero}: 0}}
        goal: {{{p}: {zero}}}
        dynamics: ['dot({p}) = {u}']
        cost: {q}*({p} - {zero})^2 + {u}^2 + {zero}*{p}
        value: quadratic
    """
    path.write_text(text.format(**names), encoding="utf-8")
    model = load_model(path)
    assert model.states + model.inputs + model.weights[1:] == (names["p"], names["u"], names["q"])
    cost = model.objective.cost(np.array([[2.0]]), np.array([[3.0]]), NO_CONTEXT)
    assert cost.tolist() == [[0, 4, 9]]


def test_definitions_come_in_any_order_and_may_hold_unknowns(tmp_path):
    model = load_cart(
        tmp_path,
        define={"force": "u - spring", "spring": "k*p*two + d*v"},
        constants={"two": "2*one", "one": 1},
        **second("dot(v) = force"),
    )
    rows = model.dynamics.rows(
        np.array([[1.0, 3.0]]), np.zeros((1, 2)), np.ones((1, 1)), NO_CONTEXT
    )
    assert evaluated(rows, [10, 100]).tolist() == [[319]]


def test_angles_come_within_pi_of_the_goal(tmp_path):
    model = load_cart(tmp_path, angles="p", goal={"p": "pi"})
    near = model.near_goal(np.array([[-3.0, 9.0]]), NO_CONTEXT)
    assert near[0] == pytest.approx([2 * np.pi - 3, 9])


def test_either_half_of_the_job_can_stand_alone(tmp_path):
    assert load_cart(tmp_path, cost=None, value=None, unknowns=["k", "d"]).objective is None
    assert load_cart(tmp_path, unknowns=["q"], **second("dot(v) = u")).dynamics.unknowns == ()


def test_the_fingerprint_follows_the_meaning(tmp_path):
    def fingerprint(**changes):
        return load_cart(tmp_path, **changes).fingerprint

    same = {
        "cost": "u^2 + v*v + p^2*q",
        "unknowns": {"k": 1, "d": 2, "q": 3},
        "columns": {"p": "P"},
    }
    assert fingerprint(**same) == fingerprint()
    changes = [
        {},
        {"cost": "q*p**2 + v**2 + 1.0001*u**2"},
        second("dot(v) = -k*p - d*v + 2*u"),
        {"goal": {"p": 1}},
        {"angles": ["p"]},
        {"linearize": "yes"},
        {"inputs_held": False},
        {"intended": {"u": "u - 1"}},
        {"optimal_when": "t > 1"},
        {"unknowns": ["d", "k", "q"]},
    ]
    assert len({fingerprint(**change) for change in changes}) == len(changes)


def test_formulas_show_the_values_that_are_known(tmp_path):
    model = load_cart(tmp_path, **second("dot(v) = -k*(p + v) + d/p + u"))
    assert model.formulas({"k": 2.0, "d": -0.123456, "q": np.nan, "v_p_p": -1.0}) == {
        "dynamics": ["dot(p) = v", "dot(v) = 2*(-p - v) - 0.1235/p + u"],
        "cost": ["r = q*p**2 + u**2 + v**2"],
        "value": ["V = -1*p**2 + v_p_v*p*v + v_v_v*v**2"],
    }


def test_a_square_about_a_goal_prints_as_written(tmp_path):
    model = load_cart(tmp_path, cost="q*((p - 1.3)^2)^2 + u^2", goal={"p": 1.3})
    assert model.formulas({})["cost"] == ["r = q*((p - 1.3)**2)**2 + u**2"]
    assert model.formulas({})["value"][0].startswith("V = v_p_p*(p - 1.3)**2 + ")


DOUBLING = {"a0": "p"} | {f"a{i}": f"sin(a{i - 1})*cos(a{i - 1})" for i in range(1, 30)}
CHAIN = {f"a{i}": f"a{i + 1}" for i in range(500)} | {"a500": "p"}

MISTAKES = [
    ({"dynamic": []}, "'dynamic' is not a known key .did you mean 'dynamics'"),
    ({"states": None}, "'states' is missing"),
    ({"states": "p, v"}, r"write a list as \[a, b\]"),
    ({"states": [f"s{i}" for i in range(65)]}, "'s64' is a state beyond the limit of 64"),
    ({"states": ["p", "p"]}, "'p' is already a state"),
    ({"inputs": ["t"]}, "'t' stands for the time"),
    ({"unknowns": ["k", "d", "q", "sin"]}, "'sin' stands for a function"),
    ({"constants": {"k": 1}}, "'k' is already an unknown"),
    ({"constants": {"c": "2*p"}}, "constants.c: 'p' is a state"),
    ({"unknowns": ["k", "d", "q", "spare"]}, "'spare' enters nowhere"),
    ({"constants": {"off": 0}, "cost": "off*q*p**2 + u**2"}, "'q' enters nowhere"),
    ({"cost": "q*pp**2 + u**2"}, "line 13, cost: 'pp' is undefined .did you mean 'p'"),
    ({"cost": "q*(p**2 + u**2)"}, "no known term"),
    ({"cost": "q*(p**2 + u**2) + 1"}, "no known term"),
    ({"cost": "(q*p)**2 + u**2"}, "'q' enters nonlinearly"),
    ({"cost": "k*p**2 + q*v**2 + u**2"}, "'k' is in the dynamics too"),
    ({"cost": "q*dot(v)**2 + u**2"}, "is a derivative"),
    ({"cost": None}, "a value needs a 'cost'"),
    ({"value": None}, "a cost needs a 'value'"),
    ({"value": "quadratc"}, "did you mean 'quadratic'"),
    ({"value": "q*u**2"}, "'u' is an input"),
    ({"value": "q"}, "depends on no state"),
    (second("dot(v) = k*d*p + u"), "'k' enters nonlinearly, so it needs a first guess"),
    (second("dot(v) = sin(k*p) + d*v + u"), "'k' enters nonlinearly"),
    (second("dot(v) = u/k + d*v"), "'k' enters nonlinearly"),
    (second("dot(v)**2 = k*p + d*v + u"), r"linear in its dot\(...\) terms"),
    (second("u*dot(v) = k*p + d*v"), r"an input multiplies dot\(v\)"),
    (second("k*dot(v) = d*u"), "every term holds an unknown"),
    (second("dot(w) = k*p + d*v + u"), r"'w' in dot\(...\) is no state"),
    (second("v = k*p + d*v + u"), "holds no dot"),
    (second("dot(v) + k*p + d*v + u"), "exactly one '='"),
    ({"dynamics": ["dot(v) = k*p + d*v + u"]}, r"no equation gives dot\(p\)"),
    ({"dynamics": ["dot(p) + dot(v) = k*p + d*v + u"]}, "1 equations for 2 states"),
    ({"dynamics": {"p": "v"}}, "expected a list of equations"),
    ({"define": {"a": "b", "b": "a"}}, "a -> b -> a"),
    ({"define": {"u": "2*u"}}, "leads back to itself"),
    ({"define": {"u": "2*i"}, "columns": {"i": "I", "u": "U"}}, "also given under 'define'"),
    ({"define": DOUBLING}, "limit of 5000 parts"),
    ({"define": CHAIN}, "limit of 40 levels"),
    ({"goal": {"pp": 1}}, "not a known state"),
    ({"goal": {"p": "v"}}, "'v' is a state"),
    ({"angles": ["u"]}, "not a known state"),
    ({"intended": {"u": "command"}}, "as a signal under 'topics' or 'columns'"),
    ({"optimal_when": "t"}, "expected a comparison"),
    ({"optimal_when": "t > 1 & p < 2"}, "write 'and'"),
    ({"linearize": "maybe"}, "expected true or false"),
    ({"identify": ["viscous"]}, "only beside 'urdf'"),
    ({"urdf": "arm.urdf"}, "takes the place of 'states'"),
    ({"cost": None, "value": None, "unknowns": None, **second("dot(v) = u")}, "nothing to learn"),
]


@pytest.mark.parametrize(("changes", "cause"), MISTAKES, ids=[cause for _, cause in MISTAKES])
def test_mistakes_name_the_file_the_line_and_the_cause(tmp_path, changes, cause):
    with pytest.raises(IrlError, match=cause) as caught:
        load_cart(tmp_path, **changes)
    assert str(caught.value).startswith(f"{tmp_path / 'cart.yaml'}, line ")


def test_a_model_that_is_not_found_gets_the_shipped_names():
    with pytest.raises(IrlError, match=r"did you mean 'oscillator'.*pendubot"):
        load_model("oscilator")


WORDS = st.sampled_from(["p", "v", "u", "k", "t", "s", "2*s", "dot(p) = v", "dot(v) = k", "", 0])
VALUES = st.recursive(
    WORDS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner), max_leaves=4
)
KEYS = [*CART, "constants", "define", "goal", "angles", "intended", "topics", "columns"]


@settings(max_examples=300)
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=2))
def test_keys_of_any_shape_give_a_model_or_a_message(tmp_path_factory, changes):
    path = write_cart(tmp_path_factory.getbasetemp(), **changes)
    try:
        result = load_model(path).name
    except IrlError as error:
        result = str(error)
    assert "cart" in result
