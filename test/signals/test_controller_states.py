"""An arm's PIDs, from bags of the states that ros2_control's controllers publish."""

import numpy as np
import pytest
from rosbags.typesys import get_types_from_msg
from support import pids, runs
from support.bags import Messages
from support.robots import CONTROL_MSGS, POINT

from irl_ros import load_model

pytest.importorskip("pinocchio")
PATHS = {
    "pid_controller": {
        "{}": "state.dof_states[{}].feedback",
        "{}_velocity": "state.dof_states[{}].feedback_dot",
        "{}_effort": "state.dof_states[{}].output",
        "{}_target": "state.dof_states[{}].reference",
        "{}_slip": "state.dof_states[{}].error_dot",
    },
    "joint_trajectory_controller": {
        "{}": "state.feedback.positions[{}]",
        "{}_velocity": "state.feedback.velocities[{}]",
        "{}_effort": "state.output.effort[{}]",
        "{}_target": "state.reference.positions[{}]",
        "{}_speed": "state.reference.velocities[{}]",
    },
}


def state(messages, controller, t, sample):
    joints = pids.JOINTS[::-1]
    p, v, u, goal, speed = (
        np.array([sample[j + end] for j in joints])
        for end in ("", "_velocity", "_effort", "_target", "_speed")
    )
    if controller == "pid_controller":
        rows = zip(joints, goal, p, v, goal - p, speed - v, [0.005] * 2, u, strict=True)
        each = [messages.make("control_msgs/SingleDOFState", *row) for row in rows]
        return messages.make("control_msgs/MultiDOFStateStamped", messages.header(t), each)
    no, zero = np.zeros(0), messages.make("builtin_interfaces/Duration", 0, 0)
    parts = (goal, speed, no, no), (p, v, no, no), (goal - p, speed - v, no, no), (no, no, no, u)
    points = [messages.make(POINT, *part, zero) for part in parts]
    kind = "control_msgs/JointTrajectoryControllerState"
    return messages.make(kind, messages.header(t), list(joints), *points)


@pytest.mark.parametrize("controller", PATHS)
def test_each_joints_gains_come_from_the_controllers_state(tmp_path, controller):
    def topics(paths):
        return {n.format(j): path.format(j) for n, path in paths.items() for j in pids.JOINTS}

    plant, messages = pids.arm(tmp_path, topics(PATHS["joint_trajectory_controller"])), Messages()
    for name, fields in CONTROL_MSGS.items():
        messages.store.register(get_types_from_msg("\n".join(fields), f"control_msgs/msg/{name}"))
    times, values = runs.simulate(plant, 6.0)
    samples = (dict(zip(plant.model.signals.names, row, strict=True)) for row in values)
    pairs = zip(times + 1, samples, strict=True)
    bag = messages.write(
        tmp_path / "bag", ((t, "/state", state(messages, controller, t, s)) for t, s in pairs)
    )
    keys = {"topics": topics(PATHS[controller])}
    if controller == "pid_controller":
        rates = {f"{j}_rate": f"state.dof_states[{j}].feedback_dot" for j in pids.JOINTS}
        speeds = {f"{j}_speed": f"{j}_rate + {j}_slip" for j in pids.JOINTS}
        keys = {"topics": keys["topics"] | rates, "define": speeds}
    estimate = runs.learn_log(
        load_model(runs.variant(tmp_path, tmp_path / "arm.yaml", **keys)), bag
    )
    assert {n: estimate.estimates[n] for n in plant.truth} == pytest.approx(plant.truth, rel=0.005)
    assert (estimate.agent["derivative"], len(estimate.margins)) == ("velocity", 2)
