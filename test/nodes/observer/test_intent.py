"""The node beside an agent that publishes neither its goal nor its commands."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import Float64
from support.ros_player import Player, events
from trajectory_msgs.msg import JointTrajectory

from irl_ros.simulation import SimulationSettings, Simulator, load_plant

TOPICS = {"goal": PoseStamped, "path": Path, "forecast": JointTrajectory, "surprise": Float64}


def place(message):
    return np.array([message.pose.position.x, message.pose.position.y])


def test_a_second_of_a_new_leg_turns_the_goal_and_the_path(graph):
    plant, heard = load_plant("intent"), {}
    times, values = Simulator(plant, SimulationSettings(step=0.05, noise=0.001)).run(13.0)
    observer = graph.observer(model="intent", ahead=5.0)
    for name, kind in TOPICS.items():
        hear = lambda message, name=name: heard.update({name: message})  # noqa: E731
        graph.node.create_subscription(kind, f"{observer.name}/{name}", hear, 10)
    player, done = Player(observer, plant.model), 0
    for jump in (9.0, 12.0):
        end, goal = int(times.searchsorted(jump + 1)), plant.context([0.0] * 4, [jump + 0.5])
        player.play(events(plant.model, times[done:end], values[done:end]), speed=4)
        done, near = end, 0.05 * np.linalg.norm(goal - values[end - 1, :2])

        def turned(goal=goal, near=near):
            return (
                len(heard) == 4
                and np.linalg.norm(place(heard["goal"]) - goal) < near
                and np.linalg.norm(place(heard["path"].poses[-1]) - goal) < 2 * near
            )

        graph.wait_until(turned, "the goal and the path to turn")
    assert heard["forecast"].joint_names == ["x", "y", "vx", "vy"]
    assert heard["forecast"].points[-1].time_from_start.sec == 5
    assert (heard["path"].header.frame_id, heard["surprise"].data < 5) == ("map", True)
    estimate = observer.wait_for(lambda e: len(e.goals) == 5 and e.status == "converged")
    assert estimate.weights == pytest.approx(plant.truth, rel=0.03)
    assert (estimate.dropped.keys() <= {"outlier"}, estimate.surprises) == (True, ())
