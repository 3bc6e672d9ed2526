"""The node beside an MPC, and beside a planner."""

import pytest
from builtin_interfaces.msg import Duration
from irl_ros_interfaces.srv import QueryControl
from support import plans
from support.ros import within
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from irl_ros.nodes.observer.inbox import LOST, OVER_RATE
from irl_ros.simulation import load_plant


@pytest.mark.long
def test_the_shipped_base_under_mpc(graph):
    observer = graph.observer(model="path_tracking")
    observer.wait_for()
    graph.simulator(model="path_tracking")
    estimate = observer.wait_for(within(load_plant("path_tracking").truth, 0.01, relative=True))
    assert estimate.time < 20
    assert {"type": "mpc", "period": 0.1, "horizon": 12}.items() <= estimate.agent.items()
    assert not estimate.dropped.keys() & {LOST, OVER_RATE, "overloaded", "queue full"}
    # The path stays within 2 m of the origin, so from here it is far ahead, or far behind.
    for x, speed in ((-9.0, 0.9), (9.0, -0.3)):
        answer = observer.call("predict_control", QueryControl, state=[x, 0.0, 0.0])
        assert answer.success
        assert answer.control[0] == pytest.approx(speed)


def test_each_joint_trajectory_is_an_episode(graph, tmp_path):
    fields = {"p": "positions", "w": "velocities", "u": "effort"}
    topics = {name: f"plan.points.{field}[hinge]" for name, field in fields.items()}
    plans.model_of(tmp_path, keys={"topics": topics})
    observer = graph.observer(model=str(tmp_path / "planned.yaml"))
    publisher = graph.node.create_publisher(JointTrajectory, "plan", 10)
    graph.wait_until(publisher.get_subscription_count, "the observer to subscribe")
    for table in plans.swing_ups():
        points = [
            JointTrajectoryPoint(
                positions=[p],
                velocities=[w],
                effort=[u],
                time_from_start=Duration(sec=count // 10, nanosec=count % 10 * 10**8),
            )
            for count, (p, w, u) in enumerate(table[:, 1:].tolist())
        ]
        publisher.publish(JointTrajectory(joint_names=["hinge"], points=points))
    estimate = observer.wait_for(lambda e: e.used == 75 and within(plans.TRUTH, 1e-3)(e))
    assert (estimate.breaks, estimate.agent["period"]) == ({"end of a plan": 3}, 0.1)
    assert observer.sections["signals"].message == "all heard"
    answer = observer.call("predict_control", QueryControl, state=[0.0, 0.0])
    assert list(answer.control) == pytest.approx([plans.swing_ups()[0][0, 3]], rel=1e-3)
