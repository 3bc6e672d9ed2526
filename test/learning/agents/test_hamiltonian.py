import numpy as np
import pytest
from support.model_files import load_cart

from irl_ros.learning.agents.hamiltonian import Hamiltonian
from irl_ros.simulation import load_plant


@pytest.mark.parametrize("name", ["oscillator", "cosine_gain", "two_input", "two_link_arm"])
def test_the_truth_zeroes_every_row_and_gives_the_policy(name):
    plant = load_plant(name)
    model = plant.model
    hamiltonian = Hamiltonian(model, model.objective)
    theta = np.array([plant.truth[name] for name in model.dynamics.unknowns])
    weights = np.array([plant.truth[name] for name in model.weights])
    x = plant.goal + np.random.default_rng(0).uniform(-0.1, 0.1, (20, len(model.states)))
    u, context = np.array([plant.policy(state) for state in x]), np.empty((20, 0))

    assert hamiltonian.rows(x, u, context, theta) @ [*weights, 1] == pytest.approx(0, abs=1e-8)
    assert hamiltonian.policy(x, context, theta, weights) == pytest.approx(u)
    wrong = hamiltonian.rows(x, u + 1, context, theta) @ [*weights, 1]
    assert hamiltonian.residuals(x, u + 1, context, [theta], weights)[..., 0] == pytest.approx(
        wrong
    )


def test_the_policy_of_a_cost_that_is_not_quadratic(tmp_path):
    model = load_cart(tmp_path, cost="q*p**2 + u**2 + u**4", value="v**2")
    arguments = np.array([[0.0, 3.0]]), np.empty((1, 0)), np.zeros(2), np.ones(1)
    # 2u + 4u³ + 2v = 0
    assert Hamiltonian(model, model.objective).policy(*arguments)[0] == pytest.approx([-1.0])


def test_no_input_minimises_a_negative_input_weight(tmp_path):
    model = load_cart(tmp_path, cost="p**2 + q*u**2", value="v**2")
    arguments = np.ones((1, 2)), np.empty((1, 0)), np.zeros(2), -np.ones(1)
    assert np.isnan(Hamiltonian(model, model.objective).policy(*arguments)).all()
