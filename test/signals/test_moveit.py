"""MoveIt's messages in bags, read with the manual's model."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

pytest.importorskip("rosbags.typesys")

from rosbags import typesys
from support import plans
from support.bags import Messages

from irl_ros import IrlError, Observer, load_model
from irl_ros.signals.logs import feed

TRUTH = {"q_p": 8.0, "q_w": 0.6}
STARTS = ((0.0, 0.0), (2.0, -1.0), (-1.0, 1.0))
TYPES = {
    "object_recognition_msgs/ObjectType": "string key; string db",
    "moveit_msgs/CollisionObject": "std_msgs/Header header; geometry_msgs/Pose pose; string id; "
    "object_recognition_msgs/ObjectType type; shape_msgs/SolidPrimitive[] primitives; "
    "geometry_msgs/Pose[] primitive_poses; shape_msgs/Mesh[] meshes; "
    "geometry_msgs/Pose[] mesh_poses; shape_msgs/Plane[] planes; geometry_msgs/Pose[] plane_poses; "
    "string[] subframe_names; geometry_msgs/Pose[] subframe_poses; byte operation",
    "moveit_msgs/AttachedCollisionObject": "string link_name; CollisionObject object; "
    "string[] touch_links; trajectory_msgs/JointTrajectory detach_posture; float64 weight",
    "moveit_msgs/RobotState": "sensor_msgs/JointState joint_state; "
    "sensor_msgs/MultiDOFJointState multi_dof_joint_state; "
    "AttachedCollisionObject[] attached_collision_objects; bool is_diff",
    "moveit_msgs/RobotTrajectory": "trajectory_msgs/JointTrajectory joint_trajectory; "
    "trajectory_msgs/MultiDOFJointTrajectory multi_dof_joint_trajectory",
    "moveit_msgs/DisplayTrajectory": "string model_id; RobotTrajectory[] trajectory; "
    "RobotState trajectory_start",
}
ROS = Messages()
for name, text in TYPES.items():
    ROS.store.register(
        typesys.get_types_from_msg(text.replace("; ", "\n"), name.replace("/", "/msg/"))
    )


def sampled(duration, step):
    """MoveIt samples at even steps, and then once more at the end."""
    return np.append(np.arange(0, duration, step), duration)


def optimal(start, step=0.1, duration=3.03):
    """Return t, p, w and a of the best way to rest at 1, from the Euler-Lagrange equation."""
    law = np.vstack([np.eye(3, 4, 1), [-TRUTH["q_p"], 0, TRUTH["q_w"], 0]])
    whole, first, t = expm(law * duration), np.subtract(start, [1, 0]), sampled(duration, step)
    first = np.append(first, np.linalg.solve(whole[:2, 2:], -whole[:2, :2] @ first))
    return np.column_stack([t, [np.add((expm(law * s) @ first)[:3], [1, 0, 0]) for s in t]])


def fastest(start, speed, acceleration):
    """Return the same for a straight path at its limits, as MoveIt times it."""
    way = 1 - start
    ramp = min(speed / acceleration, (way / acceleration) ** 0.5)
    end = ramp + way / (acceleration * ramp)
    t = sampled(end, 0.1)
    since = (t[:, None] - [0, ramp, end - ramp]).clip(min=0)
    jumps = acceleration * np.array([1, -1, -1])
    a = (t[:, None] >= [0, ramp, end - ramp]) @ jumps
    return np.column_stack([t, start + since**2 / 2 @ jumps, since @ jumps, a])


def robot_trajectory(table):
    p, w, a = (np.column_stack([0 * column, column]) for column in table.T[1:])
    joints = ROS.trajectory(["still", "hinge"], table[:, 0], p, w, [[]] * len(p), list(a))
    others = ROS.make("trajectory_msgs/MultiDOFJointTrajectory", ROS.header(0), [], [])
    return ROS.make("moveit_msgs/RobotTrajectory", joints, others)


def display(*tables):
    """The robot holds a tool."""
    point, turn = ROS.make("geometry_msgs/Point", 0, 0, 1), (0, 0, 0, 1)
    pose = ROS.make("geometry_msgs/Pose", point, ROS.make("geometry_msgs/Quaternion", *turn))
    kind = ROS.make("object_recognition_msgs/ObjectType", "", "")
    shapes = [*[[]] * 6, ["tip"], [pose]]
    tool = ROS.make("moveit_msgs/CollisionObject", ROS.header(0), pose, "tool", kind, *shapes, 0)
    posture = ROS.trajectory([], [], [], [], [])
    start = ROS.make(
        "moveit_msgs/RobotState",
        ROS.joint_state(0, ["still", "hinge"], [0, 0]),
        ROS.make("sensor_msgs/MultiDOFJointState", ROS.header(0), [], [], [], []),
        [ROS.make("moveit_msgs/AttachedCollisionObject", "hand", tool, ["hand"], posture, 0.0)],
        False,
    )
    return ROS.make("moveit_msgs/DisplayTrajectory", "arm", [*map(robot_trajectory, tables)], start)


def learn(folder, messages, way="", humble=False):
    page = (Path(__file__).parents[2] / "docs/controllers.md").read_text("utf-8")
    recipe = re.findall("```yaml\n(.*?)```", page.partition("### MoveIt")[2], re.DOTALL)[0]
    (folder / "model.yaml").write_text(recipe.replace("_path.", f"_path.{way}"))
    events = [(9.0 + i, "/display_planned_path", each) for i, each in enumerate(messages)]
    bag = ROS.write(folder / "bag", events, "sqlite3")
    if humble:
        with closing(sqlite3.connect(bag / "bag.db3")) as database:
            database.executescript("DROP TABLE message_definitions")
    observer, warnings = Observer(load_model(folder / "model.yaml")), []
    feed(observer.model, bag, observer, warn=warnings.append)
    return observer.flush(), warnings


@pytest.mark.parametrize(("step", "within"), [(0.2, 0.05), (0.1, 0.012), (0.05, 0.003)])
def test_the_std_covers_the_error_of_sampled_accelerations(tmp_path, step, within):
    estimate, warnings = learn(tmp_path, [display(optimal(start, step)) for start in STARTS])
    relative, stds = plans.errors(estimate, TRUTH)
    assert (estimate.status, warnings) == ("converged", [])
    assert relative < within
    assert 0.5 < stds < 2


@pytest.mark.parametrize(
    ("way", "humble", "count"),
    [
        ("", True, 3),
        ("trajectory.joint_trajectory.points.", False, 3),
        ("trajectory[1].joint_trajectory.points.", False, 1),
    ],
)
def test_each_trajectory_of_a_message_is_a_plan(tmp_path, way, humble, count):
    estimate, _ = learn(tmp_path, [display(), display(*map(optimal, STARTS))], way, humble)
    assert estimate.breaks == {"end of a plan": count}
    assert estimate.estimates == pytest.approx(TRUTH, rel=0.012)


def test_a_robot_trajectory_is_a_plan(tmp_path):
    estimate, _ = learn(tmp_path, [robot_trajectory(optimal(STARTS[0]))], "joint_trajectory.")
    assert estimate.estimates == pytest.approx(TRUTH, rel=0.012)


def test_a_trajectory_that_is_not_there_is_named(tmp_path):
    with pytest.raises(IrlError, match=r"no message .* has had a trajectory\[1\]"):
        learn(tmp_path, [display(optimal(STARTS[0]))], "trajectory[1].")


@pytest.mark.parametrize("limits", [(1, 1), (5, 1), (0.5, 2)])
def test_a_path_that_was_timed_by_its_limits_tells_no_cost(tmp_path, limits):
    with pytest.raises(IrlError, match=r"top speed or acceleration.*tells no cost"):
        learn(tmp_path, [display(fastest(start, *limits)) for start in (-2, -0.7)])


def test_such_a_path_does_not_spoil_the_plans_beside_it(tmp_path):
    estimate, [warning] = learn(tmp_path, [display(fastest(-2, 1, 1), optimal(STARTS[0]))])
    assert "are left out" in warning
    assert estimate.estimates == pytest.approx(TRUTH, rel=0.012)
