import numpy as np
import pytest
from scipy.signal import lfilter

from irl_ros.learning.preprocessing.colour import NoiseColour
from irl_ros.learning.preprocessing.noise import noise_draws
from irl_ros.learning.preprocessing.samples import Samples


@pytest.mark.parametrize("rho", [-0.5, 0.0, 0.5, 0.85])
def test_draws_get_the_size_and_the_memory_of_the_noise(rho):
    rng, time = np.random.default_rng(0), 0.005 * np.arange(16_000)
    noise = 0.01 * lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(len(time)))
    x = (np.sin(6 * time) + noise)[:, None]
    white, colour, draws = noise_draws(time, x, rng), NoiseColour(1, {}), []
    for k in np.split(np.arange(len(time)), 500):
        none = x[k, :0]
        samples = Samples(
            *(time[k], x[k], none, none, none, time[k] < 0, white[k], none, none, x[k], white[k]),
            *(time[k], none),
            step=0.005,
            scale=0.5,
            continues=True,
        )
        draws.append(colour(samples).x_noise[:, 0])
    drawn = np.concatenate(draws[100:])
    assert drawn.std() == pytest.approx(0.01, rel=0.2)
    assert np.corrcoef(drawn[1:], drawn[:-1])[0, 1] == pytest.approx(rho, abs=0.08)
    assert colour.coloured == bool(rho)
