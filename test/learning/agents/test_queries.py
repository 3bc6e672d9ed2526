import numpy as np
import pytest
from support import runs

from irl_ros import IrlError, Observer, Settings
from irl_ros.simulation import load_plant

PLANT = load_plant("two_input")
BOX = np.array([1.0, 2.0, 1.0, 0.5])


def after_queries(choose, count):
    """Learn W from noisy answers alone: the motion is marked as teaching the dynamics only."""
    observer = Observer(PLANT.model, Settings(query_low=-BOX, query_high=BOX))
    times, values = runs.simulate(PLANT, 6.0)
    observer.add_many(times, values, fresh=np.zeros(len(times), dtype=bool))
    observer.flush()
    rng = np.random.default_rng(0)
    for _ in range(count):
        state = observer.propose_query() if choose else rng.uniform(-BOX, BOX)
        assert (np.abs(state) <= BOX).all()
        observer.add_query(state, PLANT.policy(state) + rng.normal(0, 0.01, 2))
    return observer.flush()


def test_chosen_queries_teach_more_than_random_ones():
    chosen, random = after_queries(True, 200), after_queries(False, 200)
    assert (chosen.status, chosen.queries) == ("converged", 200)
    assert chosen.estimates == pytest.approx(PLANT.truth, rel=0.02, abs=0.005)
    assert np.median([chosen.std[name] / random.std[name] for name in chosen.weights]) < 0.9


def test_without_bounds_it_asks_only_where_the_robot_has_been():
    assert Observer(PLANT.model).propose_query() is None
    times, values = runs.simulate(PLANT, 3.0)
    observer = runs.observe(PLANT.model, times, values)
    states = np.array([observer.propose_query() for _ in range(20)])
    assert (states >= values[:, :4].min(axis=0)).all()
    assert (states <= values[:, :4].max(axis=0)).all()


@pytest.mark.parametrize("control", [[1.0], [1.0, np.inf]])
def test_a_bad_answer_is_refused(control):
    with pytest.raises(IrlError, match="control"):
        Observer(PLANT.model).add_query(BOX, control)
