import numpy as np
import pytest
from support import faults, runs

from irl_ros import Observer, load_model
from irl_ros.learning.dynamics.delay import DelayLine
from irl_ros.learning.dynamics.integrals import Steps


def steps_with(u, dt=0.1):
    none = np.zeros((len(u), 0))
    return Steps(
        dt * np.arange(1, len(u) + 1), np.full(len(u), dt), none, none, u, none, none, none, u
    )


@pytest.mark.parametrize("batch", [1, 7, 40])
def test_held_inputs_are_shifted_by_parts_of_a_step_however_they_are_batched(batch):
    u = np.random.default_rng(0).normal(size=(40, 3))
    line, steps = DelayLine(np.array([0.225, -0.1, 0.0])), steps_with(u)
    parts = [
        line(Steps(*(column[at : at + batch] for column in steps)), at > 0)
        for at in range(0, 40, batch)
    ]
    shifted = np.concatenate([part.u for part in parts])
    assert np.concatenate([part.time for part in parts]) == pytest.approx(steps.time[3:-1])
    assert shifted[:, 0] == pytest.approx(0.25 * u[:-4, 0] + 0.75 * u[1:-3, 0])
    assert shifted[:, 1:] == pytest.approx(np.column_stack([u[4:, 1], u[3:-1, 2]]))


def test_a_missing_input_spoils_only_the_steps_on_which_it_acts():
    u = np.ones((10, 1))
    u[4] = np.nan
    shifted = DelayLine(np.array([0.15]))(steps_with(u), False)
    assert shifted.time[np.isnan(shifted.u[:, 0])] == pytest.approx([0.6, 0.7])


@pytest.mark.parametrize("method", ["default", "paper"])
@pytest.mark.parametrize("delay", [0.083, -0.026])
def test_both_methods_learn_through_a_given_delay(tmp_path, method, delay):
    log = faults.joint(delay=delay)
    model, table = log.write(tmp_path, delays={"u": delay})
    estimate = runs.learn_log(load_model(model), table, method=method)
    assert estimate.theta == pytest.approx(log.truth, rel=0.005)
    assert estimate.to_json()["delays"] == {"u": delay}


@pytest.mark.parametrize("delay", [0.083, -0.026, 0.0])
def test_auto_finds_the_delay_and_its_uncertainty_widens_the_std(tmp_path, delay):
    log = faults.joint(delay=delay).noisy(0.03)
    found, given = (log.learn(tmp_path, delays={"u": value}) for value in ("auto", delay))
    assert (found.status, found.findings) == ("converged", ())
    assert found.delays["u"] == pytest.approx(delay, abs=0.002)
    assert abs(found.theta["b"] - log.truth["b"]) < 3 * found.std["b"]
    assert found.std["J"] > 1.02 * given.std["J"]


def test_each_joint_gets_a_delay_of_its_own_and_keeps_it_across_a_restart(tmp_path):
    log = faults.arm(delays=(0.015, 0.0, 0.062))
    model, table = log.write(tmp_path, delays={"pan_effort": "auto", "bend_effort": "auto"})
    observer, resumed = (Observer(load_model(model)) for _ in range(2))
    runs.feed(observer.model, table, observer)
    observer.flush()
    resumed.restore(observer.snapshot())
    for estimate in (observer.estimate, resumed.estimate):
        assert estimate.status == "converged"
        assert estimate.delays == pytest.approx(
            {"pan_effort": 0.015, "bend_effort": 0.062}, abs=1e-3
        )
        assert {n: estimate.theta[n] for n in log.truth} == pytest.approx(log.truth, rel=0.01)


@pytest.mark.parametrize(("name", "delay"), [("dead_time", 0.06), ("late_input", -0.03)])
def test_auto_on_the_shared_logs(data, tmp_path, name, delay):
    model = runs.variant(tmp_path, data / "faults" / name / "model.yaml", delays={"u": "auto"})
    estimate = runs.learn_log(load_model(model), data / "faults" / name / "log.csv")
    assert estimate.status == "converged"
    assert estimate.delays["u"] == pytest.approx(delay, abs=0.001)
