"""An arm in Gazebo, a demonstrator that drives it, and the observer watching both."""

import sys
from pathlib import Path

import xacro
from ament_index_python import get_package_share_path
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare


def gazebo(example: Path):
    """Return the actions that start Gazebo with the arm under ros2_control."""
    description = xacro.process_file(str(example / "loaded_arm.urdf.xacro")).toxml()
    # In this order, no state is sent while commands would still be ignored.
    controllers = ["effort_controller", "joint_state_broadcaster"]
    return [
        IncludeLaunchDescription(
            PathJoinSubstitution([FindPackageShare("ros_gz_sim"), "launch", "gz_sim.launch.py"]),
            launch_arguments={
                "gz_args": LaunchConfiguration("gz_args"),
                "on_exit_shutdown": "true",
            }.items(),
        ),
        Node(
            package="ros_gz_bridge",
            executable="parameter_bridge",
            arguments=["/clock@rosgraph_msgs/msg/Clock[gz.msgs.Clock"],
        ),
        Node(
            package="robot_state_publisher",
            executable="robot_state_publisher",
            parameters=[
                {
                    "robot_description": ParameterValue(description, value_type=str),
                    "use_sim_time": True,
                }
            ],
        ),
        Node(package="ros_gz_sim", executable="create", arguments=["-topic", "robot_description"]),
        Node(
            package="controller_manager",
            executable="spawner",
            # It waits for the controller manager, which starts once the arm is in the world.
            arguments=[*controllers, "--param-file", str(example / "controllers.yaml")],
        ),
    ]


def generate_launch_description():
    share = get_package_share_path("irl_ros")
    example = share / "examples/gazebo"
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "gz_args",
                default_value="-r empty.sdf",
                description="Arguments of `gz sim`. Add -s to run it without a window.",
            ),
            *gazebo(example),
            Node(executable=sys.executable, arguments=[str(example / "demonstrator.py")]),
            IncludeLaunchDescription(
                str(share / "launch/observe.launch.py"),
                launch_arguments={
                    "model": str(example / "model.yaml"),
                    "use_sim_time": "true",
                }.items(),
            ),
        ]
    )
