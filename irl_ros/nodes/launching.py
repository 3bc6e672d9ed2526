"""What the launch files share."""

from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.launch_context import LaunchContext
from launch_ros.actions import Node

_ARGUMENTS = {
    "model": "A model file, or the name of a shipped model.",
    "params_file": "A ROS parameter file, such as a copy of config/observer.yaml.",
    "use_sim_time": "true: take the time from /clock.",
    "namespace": "The robot's namespace.",
    "plot": "true: show the estimates in rqt_plot.",
    "checkpoint": "File to keep what was learned in, and to resume from.",
    "export": "The .urdf or .yaml file that the service ~/export writes.",
    "checkpoint_dir": "Folder for one checkpoint per robot.",
    "plant": "The simulator's file of true values; by default the one beside the model.",
}


def arguments(*names: str) -> list[DeclareLaunchArgument]:
    """Declare the arguments that `node` reads, and these. All are empty unless given."""
    return [
        DeclareLaunchArgument(name, default_value="", description=_ARGUMENTS[name])
        for name in ("model", "params_file", "use_sim_time", *names)
    ]


def flag(context: LaunchContext, name: str) -> bool:
    """Return whether an argument is true."""
    return IfCondition(context.launch_configurations[name] or "false").evaluate(context)


def node(context: LaunchContext, executable: str, namespace: str, **parameters: object) -> Node:
    """Return the action that starts a node. What is left empty, the parameter file decides."""
    given = context.launch_configurations
    parameters["model"] = given["model"]
    if given["use_sim_time"]:
        parameters["use_sim_time"] = flag(context, "use_sim_time")
    overrides = {name: value for name, value in parameters.items() if value != ""}
    return Node(
        package="irl_ros",
        executable=executable,
        namespace=namespace or None,
        # Among `parameters`, a file that does not exist would be skipped.
        ros_arguments=["--params-file", given["params_file"]] if given["params_file"] else None,
        parameters=[overrides] if overrides else None,
        output="screen",
    )


def observer(context: LaunchContext) -> list[Node]:
    """Return the observer, and its plot if that is asked for."""
    given = context.launch_configurations
    files = {name: given[name] for name in ("checkpoint", "export")}
    nodes = [node(context, "irl_observer", given["namespace"], **files)]
    if flag(context, "plot"):
        namespace = given["namespace"] or None
        nodes.append(Node(package="irl_ros", executable="irl_plot", namespace=namespace))
    return nodes
