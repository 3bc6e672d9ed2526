"""A pause shows all that came, and leaves no trace."""

import numpy as np
import pytest
from support import runs

from irl_ros import Observer, Settings
from irl_ros.learning.preprocessing.samples import Sample
from irl_ros.simulation import load_plant

PLANT = load_plant("oscillator")
TIMES, VALUES = runs.simulate(PLANT, 6.0, noise=0.01)
BOTH = pytest.mark.parametrize("method", ["default", "paper"])


def paused(method, added, held_back, values=VALUES):
    observer = Observer(PLANT.model, Settings(method=method))
    observer.add_many(TIMES[:added], values[:added])
    upcoming = range(added, added + held_back)
    observer.catch_up(Sample(TIMES[k], values[k].tolist(), True) for k in upcoming)
    return observer


@BOTH
@pytest.mark.parametrize("encoder", [False, True])
def test_it_shows_what_a_flush_would_and_changes_nothing_later(method, encoder):
    values = runs.from_encoder(PLANT.model, VALUES) if encoder else VALUES
    observer = paused(method, 701, 40, values)
    ended = runs.observe(PLANT.model, TIMES[:741], values[:741], method=method)
    assert observer.estimate == ended.estimate
    assert observer.estimate.used == 741
    np.testing.assert_equal(observer.snapshot(), ended.snapshot())

    used = []
    for time, row in zip(TIMES[701:].tolist(), values[701:].tolist(), strict=True):
        observer.add(time, row)
        used.append(observer.estimate.used)
    held_back = 160  # samples: the longest batch, and those that wait for a velocity
    assert 741 <= min(used) < len(TIMES) - held_back < used[-1]
    assert observer.flush() == runs.learn(PLANT.model, TIMES, values, method=method)


@BOTH
def test_answers_count_at_once_during_a_pause_and_are_kept_after_it(method):
    observer = paused(method, 701, 10)
    for count, state in enumerate([[0.5, 1.0], [-1.0, 0.2]], 1):
        observer.add_query(state, PLANT.policy(np.array(state)))
        assert (observer.estimate.queries, observer.estimate.used) == (count, 711)
    observer.add_many(TIMES[701:], VALUES[701:])
    assert observer.estimate.queries == 2


@BOTH
def test_it_still_shows_while_the_first_samples_of_a_run_are_let_go(method):
    observer = paused(method, 0, 10)
    observer.add_many(TIMES[:10], VALUES[:10])
    assert observer.estimate.used == 10


@BOTH
def test_a_reset_forgets_it(method):
    observer = paused(method, 100, 10)
    observer.reset()
    assert observer.estimate.used == 0
