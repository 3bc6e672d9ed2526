import numpy as np
import pytest

from irl_ros.learning.agents.answers import AnswerNoise


@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_the_draws_have_the_size_of_the_noise_and_not_of_the_policy(noise):
    rng, answers = np.random.default_rng(0), AnswerNoise(2, 1)
    x = rng.uniform(-1, 1, (400, 2))
    u = np.sin(x[:, :1]) - 3 * x[:, 1:] + noise * rng.standard_normal((400, 1))
    draws = np.vstack([answers.draws(x[k : k + 4], u[k : k + 4]) for k in range(0, 400, 4)])
    assert draws[100:].std() == pytest.approx(noise, abs=0.01)
