import numpy as np
import pytest
from support.model_files import cart_plant

from irl_ros.errors import IrlError
from irl_ros.simulation import SimulationSettings, Simulator, load_plant


@pytest.fixture(scope="module")
def oscillator():
    return load_plant("oscillator")


def run(plant, duration, **settings):
    return Simulator(plant, SimulationSettings(**settings)).run(duration)


@pytest.mark.parametrize("step", [0.005, 0.05])
def test_a_smooth_input_gives_the_exact_motion(tmp_path, step):
    plant = cart_plant(tmp_path, {"inputs_held": False}, policy={"u": "-p"}, initial_state={"p": 1})
    t, values = run(plant, 5, step=step)
    assert values == pytest.approx(np.column_stack([np.cos(t), -np.sin(t), -np.cos(t)]), abs=1e-9)


def test_a_held_input_is_constant_over_its_step(tmp_path):
    _, values = run(cart_plant(tmp_path, probing={"u": 1}), 2, step=0.02)
    assert np.ptp(values[:, 2]) > 1
    assert np.diff(values[:, 1]) == pytest.approx(0.02 * values[:-1, 2])


def test_the_probe_is_in_the_applied_input_only(oscillator):
    _, values = run(oscillator, 60)
    _, x2, applied, command = values.T
    assert values[0, :2].tolist() == [1, 1]
    assert command == pytest.approx(-3 * x2)
    assert np.std(applied - command) == pytest.approx(2, rel=0.1)
    _, quiet = run(oscillator, 1, probing=0)
    assert (quiet[:, 2] == quiet[:, 3]).all()


def test_a_run_does_not_depend_on_how_it_is_cut(oscillator):
    settings = SimulationSettings(noise=0.01, restart_period=0.3, seed=3)
    times, values = Simulator(oscillator, settings).run(1)
    simulator = Simulator(oscillator, settings)
    simulator.run(0.5)
    time, *parts = simulator.step()
    assert [time, *np.concatenate(parts)] == pytest.approx([times[100], *values[100]])
    assert simulator.run(0.495)[1] == pytest.approx(values[101:])


def test_noise_is_a_fraction_of_each_spread_and_does_not_move_the_plant(oscillator):
    clean, noisy = run(oscillator, 10)[1], run(oscillator, 10, noise=0.05)[1]
    assert (noisy - clean).std(axis=0) / clean.std(axis=0) == pytest.approx(0.05, rel=0.06)


def test_restarts_jump_within_the_reach_of_the_first_state(tmp_path):
    _, values = run(cart_plant(tmp_path), 100, restart_period=5, initial_state=(2, 0.5))
    assert np.abs(values[999::1000, :2]).max() < 0.1
    assert np.abs(values[1000::1000, :2]).max(axis=0) == pytest.approx([1.8, 0.45], rel=1 / 9)


def test_the_plant_can_change_in_mid_run(tmp_path):
    simulator = Simulator(cart_plant(tmp_path, policy={"u": "q"}))
    simulator.run(1)
    simulator.plant = simulator.plant.changed(q=-1)
    times, values = simulator.run(1)
    assert values[:, 1] == pytest.approx(2 - times)


def test_the_signals_lead_back_to_the_true_states_inputs_and_goal(tmp_path):
    model = {
        "define": {"p": "ticks/100 - 1", "u": "0.12*current"},
        "intended": {"u": "command - friction"},
        "goal": {"p": "target"},
        "columns": {name: name for name in ("ticks", "current", "command", "friction", "target")},
    }
    plant = cart_plant(tmp_path, model, signals={"friction": "tanh(v)", "target": "floor(t/15)"})
    t, values = run(plant, 30, step=0.02)
    x = plant.model.signals.states(t, values)
    actions = plant.model.signals.actions(t, values, x)
    assert x[[0, 749, -1], 0] == pytest.approx([0, 0, 1], abs=1e-4)
    policy = np.array([plant.policy(*sample) for sample in zip(x, t, strict=True)])
    assert actions.applied == pytest.approx(policy)
    assert actions.intended == pytest.approx(policy)


def test_efforts_stop_at_the_urdfs_limits():
    pytest.importorskip("pinocchio")
    _, values = run(load_plant("two_link_arm"), 2, probing=30)
    assert np.abs(values[:, 4:6]).max(axis=0).tolist() == [60, 30]


def test_a_plant_that_runs_away_is_reported(tmp_path):
    with pytest.raises(IrlError, match="no finite state after t = "):
        run(cart_plant(tmp_path, policy={"u": "1 + v**2"}), 5)


def test_the_first_state_must_have_the_right_length(oscillator):
    with pytest.raises(IrlError, match="one value for each of x1, x2"):
        run(oscillator, 1, initial_state=(1,))
