"""A mass of 2 with a damping of 3 follows q = sin t, so each term is known in closed form."""

import dataclasses

import numpy as np
import pytest
from support.model_files import write_yaml
from support.runs import observe, simulate

from irl_ros import Observer, Settings, load_model
from irl_ros.learning.comparison import Comparer
from irl_ros.learning.estimate import Change
from irl_ros.learning.preprocessing.time_scale import FIRST
from irl_ros.simulation import load_plant

T = np.arange(0, 6, 0.002)
IMPLICIT = "m*dot(v) + b*v = u"


def force(t):
    return -2 * np.sin(t) + 3 * np.cos(t)


def motion(t=T):
    return np.column_stack([np.sin(t), np.cos(t), force(t)])


@pytest.fixture
def comparer(tmp_path):
    def comparer(equation=IMPLICIT, m=2.0, b=3.0, window=0.1, changes=()):
        keys = {"states": ["q", "v"], "inputs": ["u"], "unknowns": ["m", "b"]}
        keys |= {"dynamics": ["dot(q) = v", equation], "inputs_held": False}
        model = load_model(write_yaml(tmp_path / "model.yaml", keys))
        belief = dataclasses.replace(Observer(model).belief, values=np.array([m, b]), window=window)
        return Comparer(model, Settings(), belief, changes)

    return comparer


def curve_of(comparer, values=None, times=T):
    comparer.add_many(times, motion(times) if values is None else values)
    return comparer.result().dynamics["v"]


def points(curve):
    """Return the times, the measured, the predicted and the residual."""
    known = np.isfinite(curve.whole.low[:, 0])
    return curve.whole.time[known], *((curve.whole.low + curve.whole.high)[known].T / 2)


@pytest.mark.parametrize("equation", [IMPLICIT, "u = m*dot(v) + b*v"])
def test_an_implicit_equation_shows_its_input_and_a_wrong_term_as_the_residual(comparer, equation):
    curve = curve_of(comparer(equation, b=2.5))
    t, measured, predicted, residual = points(curve)
    assert curve.quantity == "input term"
    assert measured == pytest.approx(force(t), abs=0.02)
    assert predicted == pytest.approx(force(t) - 0.5 * np.cos(t), abs=0.02)
    assert residual == pytest.approx(0.5 * np.cos(t), abs=0.005)
    assert curve.rms == pytest.approx(np.sqrt(np.mean(0.25 * np.cos(t) ** 2)), rel=0.01)


def test_an_explicit_equation_shows_its_rate(comparer):
    curve = curve_of(comparer("dot(v) = m*u - b*v", m=0.5, b=1.5))
    t, measured, predicted, _ = points(curve)
    assert curve.quantity == "rate"
    assert measured == pytest.approx(-np.sin(t), abs=0.005)
    assert predicted == pytest.approx(-np.sin(t), abs=0.005)


def test_with_no_input_the_inertial_term_is_shown(comparer):
    curve = curve_of(comparer("m*dot(v) + b*q = u"), motion() * [1, 1, 0])
    t, measured, predicted, _ = points(curve)
    assert curve.quantity == "inertial term"
    assert measured == pytest.approx(-2 * np.sin(t), abs=0.01)
    assert predicted == pytest.approx(-3 * np.sin(t), abs=0.015)


def test_noise_on_a_velocity_does_not_come_out_as_raw_acceleration(comparer):
    noisy = motion() + np.random.default_rng(0).normal(0, 0.01, (len(T), 1)) * [0, 1, 0]
    raw = 2 * np.std(np.diff(noisy[:, 1]) / np.diff(T))
    assert curve_of(comparer(window=0.5), noisy).rms < raw / 200


@pytest.mark.parametrize("logs", [1, 2])
def test_no_window_spans_a_gap_or_two_logs(comparer, logs):
    compared = comparer(window=0.5)
    compared.add_many(T, motion())
    if logs == 2:
        compared.interrupt("next log", restart_t=True)
    curve = curve_of(compared, motion(T + 2), T + 6.05)
    t = points(curve)[0]
    assert curve.rms < 1e-4
    assert t[-1] > 11.7
    assert not (abs(t - 6) < 0.24).any()
    assert compared.result().log_starts == pytest.approx([6.0] * (logs - 1), abs=0.01)


def test_only_what_follows_a_change_that_bears_on_it_is_judged(comparer):
    values = motion()
    values[T < 3, 2] += np.cos(T[T < 3] * np.pi / 6)
    assert curve_of(comparer(changes=[Change(3.0, "dynamics")]), values).rms < 1e-4
    assert curve_of(comparer(changes=[Change(3.0, "cost")]), values).rms > 0.3


def test_only_a_long_log_gets_a_close_up(comparer):
    assert curve_of(comparer()).close_up is None
    close_up = curve_of(comparer(), times=np.arange(0, 60, 0.01)).close_up
    assert close_up.low[:, 0] == pytest.approx(force(close_up.time), abs=0.01)


def test_a_method_with_no_window_takes_the_time_scale(comparer):
    for step in (0.01, 0.25):
        curve_of(compared := comparer(window=0.0), times=np.arange(0, 20, step))
        assert compared.result().window == pytest.approx(FIRST * step, rel=1e-3)


def test_an_unknown_with_no_value_leaves_nothing_to_show(comparer):
    compared = comparer(b=np.nan)
    compared.add_many(T, motion())
    assert compared.result().dynamics == {}


def test_a_log_that_was_not_learned_from_is_predicted_and_another_cost_shows():
    plant = load_plant("two_input")
    observer = observe(plant.model, *simulate(plant, 8))
    misses = []
    for agent in (plant, plant.changed(q_w2=9)):
        comparer = Comparer(plant.model, observer.settings, observer.belief)
        comparer.add_many(*simulate(agent, 4, seed=5))
        result = comparer.result()
        assert (*result.dynamics, *result.cost) == (
            *plant.model.dynamics.equations,
            *plant.model.inputs,
        )
        assert max(curve.rms / curve.spread for curve in result.dynamics.values()) < 0.01
        misses.append(max(curve.rms / curve.spread for curve in result.cost.values()))
    assert misses[0] < 0.01 < 0.1 < misses[1]
