import pytest
from support import runs

from irl_ros import Observer, Settings, load_model
from irl_ros.simulation import load_plant

PLANT = load_plant("oscillator")


def test_the_papers_problem_comes_within_a_hundredth_in_forty_seconds():
    estimate = runs.learn(PLANT.model, *runs.simulate(PLANT, 40.0), method="paper")
    assert runs.largest_error(estimate.estimates, PLANT.truth) < 0.01
    assert estimate.status == "converged"
    assert estimate.purges > 0


def test_it_is_not_converged_while_it_forgets_its_first_gain():
    estimate = runs.learn(PLANT.model, *runs.simulate(PLANT, 4.0), method="paper")
    assert runs.largest_error(estimate.estimates, PLANT.truth) > 0.1
    assert estimate.status != "converged"


def test_a_prerecorded_history_gives_the_dynamics_at_rest_and_queries_give_the_cost():
    settings = Settings(method="paper", query_low=[-1, -1], query_high=[1, 1], purge_time=8.0)
    observer = Observer(PLANT.model, settings)
    observer.add_many(*runs.simulate(PLANT, 5.0))
    observer.begin()
    assert list(observer.estimate.theta.values()) == [0, 0, 0]
    for step in range(4000):
        observer.add(0.005 * step, [0.0] * 4)
        if step % 10 == 0:
            state = observer.propose_query()
            observer.add_query(state, PLANT.policy(state))
    estimate = observer.flush()
    assert runs.largest_error(estimate.estimates, PLANT.truth) < 0.01
    assert estimate.queries == 400


@pytest.mark.parametrize("name", ["cosine_gain", "pendulum"])
def test_first_order_and_implicit_dynamics(name):
    plant = load_plant(name)
    estimate = runs.learn(plant.model, *runs.simulate(plant, 30.0), method="paper", Ts=0.02)
    assert estimate.estimates == pytest.approx(plant.truth, rel=0.01, abs=1e-3)


def test_saturated_samples_do_not_pass_as_converged(data, tmp_path):
    model = load_model(runs.variant(tmp_path, "pendubot", optimal_when="t > 6"))
    assert runs.learn_log(model, data / runs.PENDUBOT_LOGS[0], method="paper").status == "poor_fit"
