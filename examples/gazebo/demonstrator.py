"""Something to watch in Gazebo: an LQR that holds the arm while a probe shakes it.

It stands in for your own controller. It is no part of the observer, which commands nothing.
"""

import os
import signal
from pathlib import Path

import numpy as np
import rclpy
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from irl_ros.simulation import load_plant
from irl_ros.simulation.probing import MultiSine


class Demonstrator(Node):
    """Answers each `joint_states` with a torque command, and says on `control` what it meant."""

    def __init__(self) -> None:
        super().__init__("demonstrator")
        self._plant = plant = load_plant(Path(__file__).with_name("model.yaml"))
        self._joints = plant.model.states[: len(plant.model.inputs)]
        self._probe = MultiSine(plant.file.probing, plant.file.band, np.random.default_rng(0))
        self._commands = self.create_publisher(Float64MultiArray, "effort_controller/commands", 10)
        self._control = self.create_publisher(JointState, "control", 100)
        self.create_subscription(JointState, "joint_states", self._answer, qos_profile_sensor_data)

    def _answer(self, state: JointState) -> None:
        order = [state.name.index(joint) for joint in self._joints]
        x = [field[index] for field in (state.position, state.velocity) for index in order]
        intended = self._plant.policy(x)
        time = state.header.stamp.sec + 1e-9 * state.header.stamp.nanosec
        applied = intended + self._probe(np.array(time))
        self._commands.publish(Float64MultiArray(data=applied.tolist()))
        self._control.publish(
            JointState(header=state.header, name=self._joints, effort=intended.tolist())
        )


if __name__ == "__main__":
    # It has nothing to save, and Ctrl-C under `ros2 launch` arrives twice.
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    rclpy.init()
    rclpy.spin(Demonstrator())
