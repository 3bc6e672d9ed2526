import numpy as np
import pytest
from support.ros import within
from support.ros_player import Player, events

from irl_ros.model import load_model

PUBLISHED_Q = {"q1": 1.92, "q2": 1.92, "q3": 0.3, "q4": 0.3}


@pytest.mark.parametrize("log", ["experiment02", "experiment03"])
def test_a_hardware_log_in_real_time_gives_the_published_cost(graph, data, log):
    observer = graph.observer(model="pendubot")
    model = load_model("pendubot")
    table = np.genfromtxt(data / f"pendubot/{log}.csv", delimiter=",", names=True)
    values = np.column_stack([table[model.signals.columns[name]] for name in model.signals.names])
    messages = events(model, table["time"], values)
    Player(observer, model).play(messages, speed=1.0)
    observer.wait_for(lambda estimate: estimate.time > table["time"][-1] - 0.5)
    assert within(PUBLISHED_Q, 0.001, relative=True)(observer.estimate), observer.estimate
