import numpy as np
import pytest
from scipy.linalg import expm
from support.model_files import write_yaml

from irl_ros import load_model
from irl_ros.learning.prediction.integrator import advance, carried
from irl_ros.learning.prediction.track import Track


def step(folder, k, x, h, **keys):
    equations = ["dot(a) = k*(u - a)", "dot(b) = a - b"]
    keys |= {"states": ["a", "b"], "inputs": ["u"], "unknowns": ["k"], "dynamics": equations}
    model = load_model(write_yaml(folder / "lag.yaml", keys))
    track = Track.of(model, np.ones((1, sum(Track.widths(model)))))._replace(dt=np.array([[h]]))
    return advance(model, np.array([x]), np.array([x]), track, np.array([k]))


@pytest.mark.parametrize(("k", "error"), [(2.0, 1e-5), (1e9, 1e-4)], ids=["slow", "stiff"])
def test_a_step_of_linear_dynamics(tmp_path, k, error):
    exact = expm(0.05 * np.array([[-k, 0, k], [1, -1, 0], [0, 0, 0]]))[:2]
    found = step(tmp_path, k, [0.2, 0.5], 0.05)
    assert found.after[0] == pytest.approx(exact @ [0.2, 0.5, 1], abs=error)
    assert found.carry[0] == pytest.approx(exact[:, :2], abs=error)


def test_a_state_stops_at_its_bound_and_forgets_its_past(tmp_path):
    found = step(tmp_path, 9.0, [0.2, 0.5], 0.1, bounds={"a": [0, 0.3]})
    assert (found.after[0, 0], found.carry[0, 0].any()) == (0.3, False)


def test_the_banded_solve_is_the_recursion():
    rng = np.random.default_rng(0)
    carry, added = rng.normal(size=(9, 3, 3)), rng.normal(size=(9, 3, 2))
    looped = [added[0]]
    for matrix, more in zip(carry[1:], added[1:], strict=True):
        looped.append(matrix @ looped[-1] + more)
    assert carried(carry, added) == pytest.approx(np.array(looped))
