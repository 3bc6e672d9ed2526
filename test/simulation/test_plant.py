import numpy as np
import pytest
from support.model_files import cart_plant, evaluated

from irl_ros.errors import IrlError
from irl_ros.simulation import load_plant


def hamiltonian(plant, x):
    """Return H and ∂H/∂u under the plant's own policy and true values."""
    model, context = plant.model, np.zeros((len(x), 0))
    theta = np.array([plant.truth[name] for name in model.dynamics.unknowns])
    weights = [plant.truth[name] for name in model.weights]
    u = np.array([plant.policy(state) for state in x])
    xdot, gain = model.dynamics.rates(x, u, context, theta)
    if model.linearize:
        a, gain, holding = model.dynamics.linearise(plant.goal, context[0], theta)
        u = u - holding
        xdot = (x - plant.goal) @ a.T + u @ gain.T
    slope = evaluated(model.objective.value_gradient(x, context), weights)
    h = (slope * xdot).sum(axis=1) + evaluated(model.objective.cost(x, u, context), weights)
    by_input = evaluated(model.objective.cost_gradient(x, u, context), weights)
    return np.column_stack([h, (slope[:, None] @ gain)[:, 0] + by_input])


@pytest.mark.parametrize(
    "name",
    [
        *("oscillator", "vanderpol", "cosine_gain", "two_input", "lane_keeping"),
        *("two_link_arm", "seven_joint_arm"),
    ],
)
def test_each_shipped_policy_solves_its_hjb_equation(name):
    if name.endswith("_arm"):
        pytest.importorskip("pinocchio")
    plant = load_plant(name)
    x = plant.goal + np.random.default_rng(0).uniform(-1, 1, (50, len(plant.goal)))
    assert np.abs(hamiltonian(plant, x)).max() < 1e-6


def test_the_lqr_of_a_double_integrator_is_the_textbooks(tmp_path):
    plant = cart_plant(tmp_path)
    assert plant.policy([1, 1]) == pytest.approx([-1 - np.sqrt(3)])
    value = [plant.truth[name] for name in ("v_p_p", "v_p_v", "v_v_v")]
    assert value == pytest.approx([np.sqrt(3), 2, np.sqrt(3)])


def test_an_lqr_heeds_cross_terms_and_a_value_written_out(tmp_path):
    model = {
        "unknowns": ["k", "d", "q", "a", "b", "c"],
        "cost": "q*p**2 + v**2 + 0.5*p*u + 2*u**2",
        "value": "a*p**2 + 2*b*p*v + c*v**2",
    }
    x = np.random.default_rng(0).normal(size=(9, 2))
    assert hamiltonian(cart_plant(tmp_path, model), x) == pytest.approx(0, abs=1e-9)


def test_an_lqr_takes_the_short_way_round(tmp_path):
    plant = cart_plant(tmp_path, {"angles": ["p"]})
    assert plant.policy([2 * np.pi - 0.1, 0]) == pytest.approx([0.1])


def test_a_changed_plant_has_a_new_lqr_and_leaves_the_old_alone():
    plant = load_plant("two_input")
    changed = plant.changed(q_p1=40, k1=2)
    assert (plant.truth["q_p1"], changed.truth["q_p1"]) == (4, 40)
    assert hamiltonian(changed, np.eye(4)) == pytest.approx(0, abs=1e-9)
    with pytest.raises(IrlError, match="did you mean 'q_p1'"):
        plant.changed(qp1=1)


def test_a_policy_may_use_true_values_and_is_nan_where_undefined(tmp_path):
    plant = cart_plant(tmp_path, policy={"u": "q*sqrt(p)"}).changed(q=3)
    np.testing.assert_equal([plant.policy([4, 0]), plant.policy([-4, 0])], [[6], [np.nan]])


MISTAKES = [
    ({}, {"policy": None}, "'policy' is missing"),
    ({}, {"policy": "pid"}, "expected 'lqr'"),
    ({}, {"policy": {}}, "no expression for 'u'"),
    ({}, {"truth": {"k": 1, "q": 1}}, "no true value for d"),
    ({}, {"truth": {"k": 1, "d": 1}}, "needs a true value for q"),
    ({}, {"truth": {"kk": 1}}, "did you mean 'k'"),
    ({}, {"probing_band": [2, 1]}, "two rising frequencies"),
    ({"dynamics": ["dot(p) = v", "dot(v) = k*u + d*v"]}, {}, "no LQR exists"),
    ({"goal": {"p": "s"}, "columns": {"s": "s"}}, {}, "reads 's'; give its value under 'signals'"),
    ({"intended": {"u": "a - b"}, "columns": {"a": "a", "b": "b"}}, {}, "reads 'a'"),
]


@pytest.mark.parametrize(("model", "keys", "cause"), MISTAKES, ids=[case[2] for case in MISTAKES])
def test_mistakes_name_the_plant_file(tmp_path, model, keys, cause):
    with pytest.raises(IrlError, match=f"true.yaml.*{cause}"):
        cart_plant(tmp_path, model, **keys)


def test_a_model_with_no_plant_file_says_so():
    with pytest.raises(IrlError, match=r"no pendubot\.plant\.yaml"):
        load_plant("pendubot")
