"""The observer node beside a MuJoCo process that speaks as ros2_control does under Gazebo."""

import sys

import pytest
from support.model_files import write_yaml

pytest.importorskip("pinocchio")
pytest.importorskip("mujoco")
QueryControl = pytest.importorskip("irl_ros_interfaces.srv").QueryControl

from support import mujoco_arm  # noqa: E402
from support.mujoco_arm import DESIGNS, Arm, assert_recovered  # noqa: E402
from support.ros import Graph  # noqa: E402

ROBOT = mujoco_arm.__file__.replace("mujoco_arm.py", "mujoco_robot.py")


def watch(graph, name, seconds, speed):
    """Return an observer that has seen a whole run."""
    robot = graph.start([sys.executable, ROBOT, name, seconds, speed])
    model = write_yaml(graph.folder / "arm.yaml", DESIGNS[name].model_keys())
    observer = graph.observer(model=str(model), use_sim_time=True)
    robot.wait_for_output("paused")
    observer.wait_for(lambda estimate: estimate.time > seconds - 2)
    return observer


@pytest.mark.parametrize(("seconds", "speed"), [(20, 3), (10, 0.7)], ids=["fast", "slow"])
@pytest.mark.long
def test_two_joints_give_payload_friction_and_weights(tmp_path, seconds, speed):
    with Graph(tmp_path) as graph:
        estimate = watch(graph, "two", seconds, speed).estimate
    assert_recovered(estimate, DESIGNS["two"].dynamics_truth | DESIGNS["two"].cost_truth)


@pytest.mark.long
def test_seven_joints_give_payload_friction_and_policy(tmp_path):
    with Graph(tmp_path) as graph:
        observer = watch(graph, "seven", 25, 1.5)

        def predict(state):
            response = observer.call("predict_control", QueryControl, state=state.tolist())
            assert response.success, response.message
            return list(response.control)

        assert_recovered(observer.estimate, DESIGNS["seven"].dynamics_truth)
        assert Arm(DESIGNS["seven"]).policy_error(predict) < 0.05
