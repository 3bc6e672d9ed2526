"""The numeric functions of the shipped models, against one another and finite differences."""

import numpy as np
import pytest
from support.model_files import central_differences, evaluated, load_cart

from irl_ros.model import load_model
from irl_ros.model.sources import shipped_models

NO_CONTEXT = np.zeros((5, 0))
# Those with hidden states are only ever run, and have neither rows nor a goal.
MEASURED = [name for name in shipped_models() if name not in ("car_sideways", "quadrotor_thrust")]


@pytest.fixture(scope="module", params=MEASURED)
def case(request):
    """A model, a sound θ for it, and five states and inputs."""
    if request.param.endswith("_arm"):
        pytest.importorskip("pinocchio")
    model, random = load_model(request.param), np.random.default_rng(0)
    scales = {"h": 0.3, "payload_mass": 1.0}  # which keep the inertia positive
    theta = [
        scales.get(name, 0.001 if name.startswith("payload") else 1.0) * random.uniform(1, 2)
        for name in model.dynamics.unknowns
    ]
    x, u = random.normal(size=(5, len(model.states))), random.normal(size=(5, len(model.inputs)))
    return model, np.array(theta), x, u


def test_rates_satisfy_the_rows_and_the_pairings(case):
    model, theta, x, u = case
    xdot, _ = model.dynamics.rates(x, u, NO_CONTEXT, theta)
    rows = model.dynamics.rows(x, xdot, u, NO_CONTEXT)
    assert rows.shape == (5, len(model.dynamics.explicit), len(theta) + 1)
    assert evaluated(rows, theta) == pytest.approx(0, abs=1e-10)
    for velocity, position in model.dynamics.positions.items():
        assert (xdot[:, position] == x[:, velocity]).all()
    field = model.dynamics.vector_field(theta)
    assert field(x[0].tolist(), u[0].tolist(), []) == pytest.approx(xdot[0])


def test_the_input_gain_is_the_slope_of_the_rates(case):
    model, theta, x, u = case
    numeric = central_differences(lambda u: model.dynamics.rates(x, u, NO_CONTEXT, theta)[0], u)
    gain = model.dynamics.rates(x, u, NO_CONTEXT, theta)[1]
    assert gain == pytest.approx(numeric.swapaxes(1, 2), abs=1e-5)


def test_the_linearisation_is_the_slope_at_the_goal_without_coulomb_friction(case):
    model, theta, _, _ = case
    context = np.zeros((1, len(model.signals.context)))
    goal = model.goal(context)
    a, b, holding = model.dynamics.linearise(goal[0], context[0], theta)
    smooth = theta * [not name.endswith("_coulomb") for name in model.dynamics.unknowns]

    def rates(x):
        return model.dynamics.rates(x, holding[None], context, smooth)

    assert rates(goal)[0] == pytest.approx(0, abs=1e-9)
    assert a == pytest.approx(central_differences(lambda x: rates(x)[0], goal)[0].T, abs=1e-5)
    assert b == pytest.approx(rates(goal)[1][0])


def test_the_gradients_of_value_and_cost_are_their_slopes(case):
    model, _, x, u = case
    if not (objective := model.objective):
        assert model.weights == ()
        return
    context = np.full((5, len(model.signals.context)), 0.3)
    by_x = central_differences(lambda x: objective.value(x, context), x)
    by_u = central_differences(lambda u: objective.cost(x, u, context), u)
    np.testing.assert_allclose(objective.value_gradient(x, context), by_x, atol=1e-7)
    np.testing.assert_allclose(objective.cost_gradient(x, u, context), by_u, atol=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_sample_spoils_only_itself_and_in_silence(case, bad):
    model, theta, x, u = case
    x = np.vstack([np.full_like(x[:1], bad), x[1:]])
    xdot, _ = model.dynamics.rates(x, u, NO_CONTEXT, theta)
    for result in (xdot, model.dynamics.rows(x, xdot, u, NO_CONTEXT)):
        assert np.isfinite(result).reshape(5, -1).all(axis=1).tolist() == [False] + [True] * 4
    assert model.dynamics.rates(x[:0], u[:0], NO_CONTEXT[:0], theta)[0].shape == x[:0].shape
    if len(theta):
        assert not np.isfinite(model.dynamics.linearise(x[1], NO_CONTEXT[0], theta * bad).a).all()


def test_a_singular_inertia_gives_nan(tmp_path):
    model = load_cart(tmp_path, dynamics=["dot(p) = v", "k*p*dot(v) + d*v = u"])
    x, u = np.array([[0.0, 1.0], [2.0, 1.0]]), np.full((2, 1), 5.0)
    xdot, _ = model.dynamics.rates(x, u, NO_CONTEXT[:2], np.ones(2))
    np.testing.assert_equal(xdot[:, 1], [np.nan, 2])


def test_the_pendubots_full_dynamics_linearise_to_the_labs_design_model():
    goal, none = np.array([np.pi, 0, 0, 0]), np.zeros(0)
    full, design = (load_model(name).dynamics for name in ("pendubot_lqr", "pendubot"))
    for ours, labs in zip(*(d.linearise(goal, none, none) for d in (full, design)), strict=True):
        assert ours == pytest.approx(labs, abs=1e-7)


def test_an_input_that_enters_nonlinearly_still_holds_the_goal(tmp_path):
    model = load_cart(tmp_path, dynamics=["dot(p) = v", "dot(v) = -k*p - d*sign(v) + tanh(u)"])
    a, b, holding = model.dynamics.linearise(np.array([0.5, 0]), NO_CONTEXT[0], np.ones(2))
    assert holding == pytest.approx([np.arctanh(0.5)])
    assert (a[1].tolist(), b[1, 0]) == ([-1, 0], pytest.approx(0.75))


@pytest.mark.parametrize(
    ("equations", "positions", "explicit"),
    [
        (["-k*p - d*dot(p)**2 + u = dot(v)", "v = dot(p)"], {1: 0}, (1,)),
        (["dot(p) = v", "k*dot(v) + d*v = u"], {1: 0}, (None,)),
        (["dot(v) = k*p + d*v", "dot(p) = u"], {}, (1, 0)),
        (["dot(p) = p", "dot(v) = k*p + d*v + u"], {}, (0, 1)),
    ],
)
def test_only_another_state_is_a_velocity(tmp_path, equations, positions, explicit):
    dynamics = load_cart(tmp_path, dynamics=equations).dynamics
    assert (dynamics.positions, dynamics.explicit) == (positions, explicit)
    x, u, theta = np.array([[1.0, 2.0]]), np.array([[7.0]]), np.array([3.0, 4.0])
    xdot, _ = dynamics.rates(x, u, NO_CONTEXT[:1], theta)
    assert evaluated(dynamics.rows(x, xdot, u, NO_CONTEXT[:1]), theta) == pytest.approx(0)


def test_pairings_form_no_circle(tmp_path):
    model = load_cart(tmp_path, unknowns=["q"], dynamics=["dot(p) = v", "dot(v) = p"])
    assert (model.dynamics.positions, model.dynamics.explicit) == ({1: 0}, (1,))
