"""A node with the observer's topics and timer that computes and publishes nothing.

It runs on rclpy's default executor, or with the argument `own` on the observer's.
"""

import contextlib
import sys

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import ExternalShutdownException
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from irl_ros.nodes.runtime.executor import PollingExecutor

if __name__ == "__main__":
    rclpy.init()
    node = rclpy.create_node("empty")
    for topic in ("joint_states", "control"):
        node.create_subscription(JointState, topic, lambda _: None, 2000)
    node.create_publisher(Float64MultiArray, "~/theta", 10)
    node.create_publisher(Float64MultiArray, "~/weights", 10)
    node.create_publisher(Float64, "~/eta", 10)
    node.create_publisher(DiagnosticArray, "/diagnostics", 10)
    node.create_timer(0.005, lambda: None)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        if "own" in sys.argv:
            executor = PollingExecutor(node)
            while rclpy.ok():
                executor.spin_once()
        else:
            rclpy.spin(node)
