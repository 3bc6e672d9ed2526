"""Definitions of message types, for a bag that holds none, as Humble's SQLite files do."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from irl_ros.errors import IrlError
from irl_ros.model.text_file import read_text

_MAX_BYTES = 1 << 20
_NAME = re.compile(r"([a-z]\w{0,99})/msg/([A-Z]\w{0,99})", re.ASCII)
_FIELD_TYPE = re.compile(r"^\s*(?:([a-z]\w*)/)?([A-Z]\w*)", re.ASCII | re.MULTILINE)


def _fields(kind: str, names: str, prefix: str = "") -> str:
    return "".join(f"{kind} {prefix}{name}\n" for name in names.split())


def _trajectory_state(points: str, multi_dof: bool = True) -> str:
    text = (
        _HEADER + "string[] joint_names\n" + _fields("trajectory_msgs/JointTrajectoryPoint", points)
    )
    if multi_dof:
        text += "string[] multi_dof_joint_names\n"
        text += _fields("trajectory_msgs/MultiDOFJointTrajectoryPoint", points, "multi_dof_")
    return text


_HEADER = "std_msgs/Header header\n"

# The fields that Humble's control_msgs puts on the wire. Of several forms, the longest first.
_CONTROL_MSGS = {
    "AdmittanceControllerState": [
        _fields("std_msgs/Float64MultiArray", "mass damping stiffness")
        + "geometry_msgs/Quaternion rot_base_control\n"
        + "geometry_msgs/TransformStamped ref_trans_base_ft\n"
        + "std_msgs/Int8MultiArray selected_axes\nstd_msgs/String ft_sensor_frame\n"
        + "geometry_msgs/TransformStamped admittance_position\n"
        + _fields("geometry_msgs/TwistStamped", "acceleration velocity", "admittance_")
        + "geometry_msgs/WrenchStamped wrench_base\nsensor_msgs/JointState joint_state"
    ],
    "DynamicInterfaceGroupValues": [
        _HEADER + "string[] interface_groups\nInterfaceValue[] interface_values"
    ],
    "DynamicJointState": [_HEADER + "string[] joint_names\nInterfaceValue[] interface_values"],
    "GripperCommand": [_fields("float64", "position max_effort")],
    "InterfaceValue": ["string[] interface_names\nfloat64[] values"],
    "JointControllerState": [
        _HEADER
        + _fields("float64", "set_point process_value process_value_dot error time_step command")
        + _fields("float64", "p i d i_clamp")
        + "bool antiwindup"
    ],
    "JointJog": [
        _HEADER
        + "string[] joint_names\n"
        + _fields("float64[]", "displacements velocities")
        + "float64 duration"
    ],
    "JointTrajectoryControllerState": [
        _trajectory_state("reference feedback error output desired actual"),
        _trajectory_state("desired actual error"),  # until 2023
        _trajectory_state("desired actual error", multi_dof=False),  # before Humble
    ],
    "MecanumDriveControllerState": [
        _HEADER
        + _fields("float64", "left_wheel_velocity", "front_")
        + _fields("float64", "left_wheel_velocity right_wheel_velocity", "back_")
        + "float64 front_right_wheel_velocity\ngeometry_msgs/Twist reference_velocity"
    ],
    "MultiDOFCommand": ["string[] dof_names\n" + _fields("float64[]", "values values_dot")],
    "MultiDOFStateStamped": [_HEADER + "SingleDOFState[] dof_states"],
    "PidState": [
        _HEADER
        + "builtin_interfaces/Duration timestep\n"
        + _fields("float64", "error error_dot p_error i_error d_error p_term i_term d_term")
        + _fields("float64", "i_max i_min output")
    ],
    "SingleDOFState": [
        "string name\n"
        + _fields("float64", "reference feedback feedback_dot error error_dot time_step output")
    ],
    "SingleDOFStateStamped": [_HEADER + "SingleDOFState dof_state"],
    "SteeringControllerStatus": [
        _HEADER
        + _fields("float64[]", "traction_wheels_position traction_wheels_velocity steer_positions")
        + _fields("float64[]", "linear_velocity_command steering_angle_command")
    ],
}
# Likewise for MoveIt's DisplayTrajectory and its parts.
_MOVEIT_MSGS = {
    "AttachedCollisionObject": [
        "string link_name\nCollisionObject object\nstring[] touch_links\n"
        "trajectory_msgs/JointTrajectory detach_posture\nfloat64 weight"
    ],
    "CollisionObject": [
        _HEADER
        + "geometry_msgs/Pose pose\nstring id\nobject_recognition_msgs/ObjectType type\n"
        + "shape_msgs/SolidPrimitive[] primitives\ngeometry_msgs/Pose[] primitive_poses\n"
        + "shape_msgs/Mesh[] meshes\ngeometry_msgs/Pose[] mesh_poses\n"
        + "shape_msgs/Plane[] planes\ngeometry_msgs/Pose[] plane_poses\n"
        + "string[] subframe_names\ngeometry_msgs/Pose[] subframe_poses\nbyte operation"
    ],
    "DisplayTrajectory": [
        "string model_id\nRobotTrajectory[] trajectory\nRobotState trajectory_start"
    ],
    "RobotState": [
        "sensor_msgs/JointState joint_state\nsensor_msgs/MultiDOFJointState multi_dof_joint_state\n"
        "AttachedCollisionObject[] attached_collision_objects\nbool is_diff"
    ],
    "RobotTrajectory": [
        "trajectory_msgs/JointTrajectory joint_trajectory\n"
        "trajectory_msgs/MultiDOFJointTrajectory multi_dof_joint_trajectory"
    ],
}
_KNOWN = {
    "control_msgs": _CONTROL_MSGS,
    "moveit_msgs": _MOVEIT_MSGS,
    "object_recognition_msgs": {"ObjectType": [_fields("string", "key db")]},
}


def layouts(name: str) -> Iterator[str]:
    """Yield each .msg text that a type may have: those known from Humble, then a sourced one."""
    if not (found := _NAME.fullmatch(name)):
        return
    yield from _KNOWN.get(found[1], {}).get(found[2], ())
    for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
        if (path := Path(prefix, "share", f"{name}.msg")).is_file():
            try:
                yield read_text(path, _MAX_BYTES)
            except IrlError:
                continue
            return


def parts(name: str, text: str) -> set[str]:
    """Return the message types that the fields of type `name` have."""
    own = name.partition("/")[0]
    return {f"{package or own}/msg/{kind}" for package, kind in _FIELD_TYPE.findall(text)}
