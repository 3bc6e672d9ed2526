"""Gazebo on the topics that gz_ros2_control gives it, for a computer that lacks that package.

    bridge.py GAZEBO_PYTHON

It runs the example's robot in real time, at the rates in controllers.yaml. It waits for nothing.
"""

import signal
import sys
import threading
from pathlib import Path

import gazebo
import rclpy
import xacro
import yaml
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

EXAMPLE = Path(__file__).absolute().parents[1]


class Bridge(Node):
    """A world reset unloads `world.py`'s callbacks, so it then falls silent, like the original."""

    def __init__(self, world: gazebo.Gazebo, urdf: str, joints: list[str]) -> None:
        super().__init__("gazebo", start_parameter_services=False)
        self._world, self._joints = world, joints
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.create_publisher(String, "robot_description", latched).publish(String(data=urdf))
        self._clock_out = self.create_publisher(Clock, "/clock", 100)
        self._states = self.create_publisher(JointState, "joint_states", 100)
        self.create_subscription(Float64MultiArray, "effort_controller/commands", self._command, 1)

    def relay(self) -> None:
        """Publish each state, until Gazebo ends."""
        count, last = len(self._joints), 0.0
        for time, *x in self._world.states():
            stamp = Time(nanoseconds=round(1e9 * time)).to_msg()
            self._clock_out.publish(Clock(clock=stamp))
            if time != last:
                state = JointState(name=self._joints, position=x[:count], velocity=x[count:])
                state.header.stamp = stamp
                self._states.publish(state)
            last = time

    def _command(self, message: Float64MultiArray) -> None:
        if len(message.data) == len(self._joints):
            self._world.command(message.data)


def main(python: str) -> None:
    config = yaml.safe_load((EXAMPLE / "controllers.yaml").read_text())
    joints = config["effort_controller"]["ros__parameters"]["joints"]
    period = 1 / config["joint_state_broadcaster"]["ros__parameters"]["update_rate"]
    urdf = xacro.process_file(str(EXAMPLE / "loaded_arm.urdf.xacro")).toxml()
    signal.signal(signal.SIGINT, lambda *_: sys.exit(0))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with gazebo.running(python, urdf, joints, period) as world:
        print(f"Gazebo runs as process {world.pid}.", flush=True)
        rclpy.init(signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
        bridge = Bridge(world, urdf, joints)
        threading.Thread(target=rclpy.spin, args=[bridge], daemon=True).start()
        bridge.relay()
    sys.exit("Gazebo has ended.")


if __name__ == "__main__":
    main(*sys.argv[1:])
