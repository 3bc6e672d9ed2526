import numpy as np
import pytest
from support import hidden

from irl_ros import Settings, load_model
from irl_ros.learning.comparison.forecast import Recording
from irl_ros.learning.prediction import search
from irl_ros.learning.prediction.descent import Unknowns
from irl_ros.learning.prediction.shooting import Shooting
from irl_ros.learning.run.observer import Observer
from irl_ros.signals.logs import feed


@pytest.fixture(params=["friction", "rotor"])
def case(request, tmp_path):
    log = hidden.SYSTEMS[request.param].log(noise=0.0, steps=600)
    path, table = log.write(tmp_path)
    model = load_model(path)
    feed(model, table, recording := Recording(model, Settings()))
    [logged] = recording.logs(Observer(model).belief)
    return model, logged.track, np.array(list(log.truth.values()))


def test_the_true_values_miss_by_the_integrators_error_alone(case):
    model, track, truth = case
    shooting = Shooting(model, track, track.stretches(100))
    assert (np.abs(shooting.run(truth).residuals).mean(axis=0) < 1e-3 * shooting.signal).all()


def test_the_slopes_are_those_of_differences(case):
    model, track, truth = case
    # Noise sets the weights by which the starts are fitted, so that a nudge does not move those.
    noise = 0.05 * np.random.default_rng(0).standard_normal(track.readings.shape)
    track = track._replace(readings=track.readings + noise * track.readings.std(axis=0))
    shooting = Shooting(model, track, track.stretches(100))
    slopes = shooting(truth, np.abs(truth))[1]
    for index, nudge in enumerate(0.002 * np.diag(truth)):
        up, down = (shooting.afresh().run(truth + s * nudge).residuals for s in (1, -1))
        expected = (up - down) / (2 * nudge[index])
        assert np.linalg.norm(slopes[..., index] - expected) < 0.05 * np.linalg.norm(expected)


@pytest.mark.parametrize("factor", [0.2, 5.0])
def test_a_far_guess_finds_the_truth(case, factor):
    model, track, truth = case
    found = search.widely(model, track, Unknowns.of(model, factor * truth), [], 60)
    assert (found.values, found.other) == (pytest.approx(truth, rel=0.01), None)


def test_a_delay_moves_the_inputs_by_so_many_steps(case):
    _, track, _ = case
    late = track.delayed(3 * track.dt[0])
    assert late.u[3:] == pytest.approx(track.u[:-3], abs=1e-6)
