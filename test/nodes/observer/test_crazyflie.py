import numpy as np
import pytest
from support.ros_player import Player, events

from irl_ros.learning.estimate import USABLE
from irl_ros.model import load_model


@pytest.mark.long
def test_the_node_finds_the_rotors_lag_from_the_played_log(graph, data):
    model = load_model("quadrotor_thrust")
    table = np.genfromtxt(data / "crazyflie/fit.csv", delimiter=",", names=True)
    values = np.column_stack([table[name] for name in model.signals.names])
    observer = graph.observer(model="quadrotor_thrust")
    Player(observer, model).play(events(model, table["t"], values), speed=5, catch_up=False)
    live = observer.wait_for(lambda e: e.time > table["t"][-1] - 1 and e.status in USABLE)
    assert live.theta["Tm"] == pytest.approx(0.072, rel=0.05)
    assert "overloaded" not in live.dropped
