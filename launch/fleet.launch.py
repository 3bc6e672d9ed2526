"""One observer in each robot's namespace, all with the same model and parameters."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

from irl_ros.nodes.launching import arguments, node


def observers(context):
    given = context.launch_configurations
    names = given["robots"].strip("[]").replace(",", " ").split()
    if not names:
        raise ValueError("'robots' names no namespace; write it as robots:=left,right")
    folder = given["checkpoint_dir"]
    return [
        node(
            context, "irl_observer", robot, checkpoint=folder and str(Path(folder, f"{robot}.npz"))
        )
        for robot in dict.fromkeys(name.strip("/") for name in names)
    ]


def generate_launch_description():
    return LaunchDescription(
        [
            DeclareLaunchArgument("robots", description="Namespaces, separated by commas."),
            *arguments("checkpoint_dir"),
            OpaqueFunction(function=observers),
        ]
    )
