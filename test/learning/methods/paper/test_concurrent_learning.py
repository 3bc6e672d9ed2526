import numpy as np
import pytest
from scipy.integrate import solve_ivp

from irl_ros import Settings
from irl_ros.learning.methods.paper.concurrent_learning import ConcurrentLearning

THETA = np.array([2.0, -1.0])


def filled(regressors, **settings):
    learning = ConcurrentLearning(np.zeros(2), 1, Settings(**settings))
    for g in np.array(regressors, dtype=float):
        learning.offer(np.array([[*-g, g @ THETA]]))
    return learning


def test_one_long_step_is_the_solution_of_the_papers_laws():
    g = np.random.default_rng(0).standard_normal((20, 2))
    gram, gain = g.T @ g, 0.5 / 150

    def laws(_, state):
        theta, gamma = state[:2], state[2:].reshape(2, 2)
        rate = gamma - gain * gamma @ gram @ gamma
        return [*(gain * gamma @ gram @ (THETA - theta)), *rate.ravel()]

    expected = solve_ivp(laws, (0, 3), [0, 0, 1, 0, 0, 1], rtol=1e-10, atol=1e-12).y[:2, -1]
    learning = filled(g)
    learning.step(3.0)
    assert learning.theta == pytest.approx(expected, rel=1e-7)


def test_a_swap_must_raise_the_least_eigenvalue():
    learning = filled([[1, 0], [1, 0.1], [0, 1], [0.5, 0.5]], M=2)
    assert sorted(-learning.stack[:, 0, 1]) == [0, 1]


def test_a_direction_that_is_never_excited_stays_put():
    learning = filled([[1, 0]])
    for _ in range(100):
        learning.step(50.0)
    assert learning.theta == pytest.approx([2.0, 0.0])


def test_the_swaps_are_those_of_trying_every_place():
    def weakest(rows):
        return np.linalg.svd(rows, compute_uv=False)[-1]

    offers = np.random.default_rng(0).standard_normal((200, 2)) @ [[1, 0.9], [0, 0.3]]
    kept = list(offers[:10])
    for g in offers[10:]:
        kept = max([kept, *([*kept[:i], g, *kept[i + 1 :]] for i in range(10))], key=weakest)
    assert np.array_equal(-filled(offers, M=10).stack[:, 0, :-1], kept)
