import numpy as np
import pytest
from scipy.integrate import solve_ivp

from irl_ros import load_model
from irl_ros.control.discrete import discretise, discretise_linear

X, U, NONE = np.array([[0.4, -0.7, 1.0, 0.5]]), np.array([[0.3, -0.2]]), np.empty((1, 0))
THETAS = {
    "two_link_arm": [0.8, 0.4],
    "pendubot_dynamics": [0.057, 0.051, 0.032, 2.25, 1.57, 0.1, 0.1, 0.01, 0.01],
    "two_input": [1.0, 0.5, 0.3, 0.2, 1.5],
}


def stepper(name, integrator):
    model = load_model(name)
    dynamics, theta, u = model.dynamics, np.array(THETAS[name]), U[:, : len(model.inputs)]

    def field(x, u):
        return dynamics.slopes(x, u, NONE, theta)

    return field, u, lambda x, u: discretise(field, dynamics.positions, x, u, 0.02, integrator)


@pytest.mark.parametrize("integrator", ["exact", "euler", "semi_implicit"])
@pytest.mark.parametrize("name", THETAS)
def test_slopes_match_finite_differences(name, integrator):
    _, u, step = stepper(name, integrator)
    after, slopes = step(X, u)
    for column, nudge in enumerate(1e-7 * np.eye(slopes.shape[2])):
        moved = (step(X + nudge[:4], u + nudge[4:])[0] - after) / 1e-7
        assert moved == pytest.approx(slopes[:, :, column], abs=1e-5)


def test_the_steps_are_what_their_names_say():
    field, u, step = stepper("two_link_arm", "exact")
    true = solve_ivp(lambda t, x: field(x[None], u)[0][0], (0, 0.02), X[0], rtol=1e-10, atol=1e-12)
    assert step(X, u)[0][0] == pytest.approx(true.y[:, -1], abs=1e-5)
    velocity = X[:, 2:] + 0.02 * field(X, u)[0][:, 2:]
    after = stepper("two_link_arm", "semi_implicit")[2](X, u)[0]
    assert after == pytest.approx(np.hstack([X[:, :2] + 0.02 * velocity, velocity]))


@pytest.mark.parametrize("integrator", ["exact", "euler", "semi_implicit"])
def test_a_linear_plant_gives_the_same_either_way(integrator):
    field, u, step = stepper("two_input", integrator)
    linear = discretise_linear(field(X, u)[1], {2: 0, 3: 1}, 0.02, integrator)
    assert linear == pytest.approx(step(X, u)[1], abs=1e-8)
