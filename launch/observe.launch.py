"""The observer alone, beside a robot, a simulator or `ros2 bag play`."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from irl_ros.nodes.launching import arguments, observer


def generate_launch_description():
    return LaunchDescription(
        [
            *arguments("namespace", "urdf", "checkpoint", "export", "plot", "rviz", "ahead"),
            OpaqueFunction(function=observer),
        ]
    )
