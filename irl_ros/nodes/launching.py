"""What the launch files share."""

from ament_index_python import get_package_share_path
from launch.actions import DeclareLaunchArgument
from launch.conditions import IfCondition
from launch.launch_context import LaunchContext
from launch_ros.actions import Node

from irl_ros.recognition import AUTO

_AHEAD = "2.0"  # s: without a forecast, RViz would have no path to show
_ARGUMENTS = {
    "model": "A model file, the name of a shipped model, or 'auto' to recognise the robot.",
    "urdf": "For model:=auto, a URDF file in place of robot_description.",
    "params_file": "A ROS parameter file, such as a copy of config/observer.yaml.",
    "use_sim_time": "true: take the time from /clock.",
    "namespace": "The robot's namespace.",
    "plot": "true: show the estimates in rqt_plot.",
    "rviz": "true: show the forecast path and the goal in RViz.",
    "ahead": "Seconds to forecast; with `rviz` and no `params_file`, 2 unless it is given.",
    "checkpoint": "File to keep what was learned in, and to resume from.",
    "export": "The .urdf, .xml or .yaml file that the service ~/export writes.",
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
    """Return the observer, and its plot and RViz if those are asked for."""
    given = context.launch_configurations
    files, namespace = (
        {name: given[name] for name in ("checkpoint", "export")},
        given["namespace"] or None,
    )
    if given["model"] == AUTO:  # A launch file that includes ours may have a `urdf` of its own.
        files["urdf"] = given.get("urdf", "")
    ahead = given["ahead"] or (_AHEAD if flag(context, "rviz") and not given["params_file"] else "")
    nodes = [
        node(context, "irl_observer", given["namespace"], ahead=ahead and float(ahead), **files)
    ]
    if flag(context, "rviz"):
        layout = str(get_package_share_path("irl_ros") / "config/intent.rviz")
        nodes.append(
            Node(package="rviz2", executable="rviz2", namespace=namespace, arguments=["-d", layout])
        )
    if flag(context, "plot"):
        nodes.append(Node(package="irl_ros", executable="irl_plot", namespace=namespace))
    return nodes
