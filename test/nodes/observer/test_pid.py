"""The node beside a PID that is retuned."""

import numpy as np
import pytest
from support.ros_player import Player, events

from irl_ros.simulation import SimulationSettings, Simulator, load_plant


def test_it_finds_the_gains_and_lists_a_change_when_they_are_retuned(graph):
    plant = load_plant("pid")
    simulator = Simulator(plant, SimulationSettings())
    player = Player(observer := graph.observer(model="pid"), plant.model)
    for kp, changes in ((5.0, []), (7.0, ["cost"])):
        simulator.plant = plant.changed(torque_kp=kp)
        player.play(events(plant.model, *simulator.run(8.0)), speed=8)
        estimate = observer.wait_for(
            lambda e, kp=kp: e.margins and np.isclose(e.weights["torque_kp"], kp, rtol=0.005)
        )
        assert [change.what for change in estimate.changes] == changes
        assert estimate.weights["torque_kd"] == pytest.approx(0.6, rel=0.005)
