"""The plant simulator and the observer. Under `use_sim_time` the simulator publishes /clock."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction

from irl_ros.nodes.launching import arguments, flag, node, observer


def simulator(context):
    given = context.launch_configurations
    clock = {"publish_clock": True} if flag(context, "use_sim_time") else {}
    return [node(context, "plant_simulator", given["namespace"], plant=given["plant"], **clock)]


def generate_launch_description():
    return LaunchDescription(
        [
            *arguments("namespace", "checkpoint", "export", "plot", "rviz", "ahead", "plant"),
            OpaqueFunction(function=observer),
            OpaqueFunction(function=simulator),
        ]
    )
