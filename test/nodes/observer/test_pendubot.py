import numpy as np
import pytest
from support.ros_player import Player, events

from irl_ros.model import load_model

PUBLISHED_Q = {"q1": 1.92, "q2": 1.92, "q3": 0.3, "q4": 0.3}


def read_log(model, path):
    table = np.genfromtxt(path, delimiter=",", names=True)
    columns = [table[model.signals.columns[name]] for name in model.signals.names]
    return table["time"], np.column_stack(columns)


def assert_gives_the_published_cost(graph, model, times, values, speed):
    observer = graph.observer(model="pendubot")
    stream = events(model, times, values)
    Player(observer, model).play(stream, speed)
    estimate = observer.wait_for(lambda estimate: estimate.time > times[-1] - 0.3)
    assert {q: estimate.weights[q] for q in PUBLISHED_Q} == pytest.approx(PUBLISHED_Q, rel=0.001)
    assert estimate.status == "converged"


@pytest.mark.parametrize("log", ["experiment02", "experiment03"])
@pytest.mark.long
def test_a_hardware_log_in_real_time(graph, data, log):
    model = load_model("pendubot")
    times, values = read_log(model, data / f"pendubot/{log}.csv")
    assert_gives_the_published_cost(graph, model, times, values, speed=1)


@pytest.mark.long
def test_encoders_that_wrap_right_at_the_goal(graph, data):
    model = load_model("pendubot")
    times, values = read_log(model, data / "pendubot/experiment02.csv")
    values[:, 0] = (values[:, 0] + np.pi) % (2 * np.pi) - np.pi  # its goal is π
    values[:, 1] %= 2 * np.pi  # its goal is 0
    assert (np.abs(np.diff(values[times > 4, :2], axis=0)).max(axis=0) > 6).all()
    assert_gives_the_published_cost(graph, model, times, values, speed=5)
