"""JointTrajectory messages in bags, each a plan by IPOPT."""

import json

import numpy as np
import pytest

pytest.importorskip("rosbags")

from support import plans
from support.bags import Messages
from support.messages import Collector

from irl_ros import IrlError, Observer
from irl_ros.cli.main import main
from irl_ros.signals.logs import feed

TOPICS = {
    "p": "plan.points.positions[hinge]",
    "w": "plan.points.velocities[hinge]",
    "u": "plan.points.effort[hinge]",
}


class Episodes(Collector):
    def interrupt(self, reason, restart_t):
        super().interrupt(reason)


def trajectory(table, messages=None, joint="hinge", times=1.0, effort=True):
    """Another joint comes first, and the last point has no effort."""
    p, w, u = (np.column_stack([0 * column, column]) for column in table.T[1:4])
    efforts = [*u[:-1], []][: len(u)] if effort else [[]] * len(u)
    return (messages or Messages()).trajectory(["other", joint], times * table[:, 0], p, w, efforts)


def learn(folder, messages, topics=TOPICS, more=(), **keys):
    events = [*more, *((100.0 + i, "/plan", message) for i, message in enumerate(messages))]
    model, warnings = plans.model_of(folder, keys={"topics": topics, **keys}), []
    observer = Observer(model)
    feed(model, Messages().write(folder / "bag", events), observer, warn=warnings.append)
    return observer.flush(), warnings


@pytest.mark.parametrize(
    "topics",
    [TOPICS, {"p": "plan.position[hinge]", "w": "plan.velocities[1]", "u": "plan.effort[hinge]"}],
)
def test_each_message_is_an_episode(tmp_path, topics):
    estimate, warnings = learn(tmp_path, map(trajectory, plans.swing_ups()), topics)
    assert (estimate.status, estimate.breaks, warnings) == ("converged", {"end of a plan": 3}, [])
    assert estimate.estimates == pytest.approx(plans.TRUTH, rel=1e-4)


def test_a_goal_comes_from_another_topic_and_t_counts_from_each_plans_start(tmp_path):
    cost = "q1*(p - target)**2 + q2*w**2 + u**2"
    estimate, _ = learn(
        *(tmp_path, map(trajectory, plans.swing_ups()), TOPICS | {"target": "goal.data[0]"}),
        more=[(99.0, "/goal", Messages().array(np.pi))],
        cost=cost,
        optimal_when="t < 2.0",
    )
    assert estimate.status == "converged"
    assert estimate.estimates == pytest.approx(plans.TRUTH, rel=1e-4)


def test_an_extra_signal_may_be_one_point_of_the_plan(tmp_path):
    cost, table = "q1*(p - target)**2 + u**2 + q2*w**2", plans.swing_ups()[0]
    bag = Messages().write(tmp_path / "bag", [(1.0, "/plan", trajectory(table))])

    def read(point):
        topics = TOPICS | {"target": f"plan.points[{point}].positions[hinge]"}
        model = plans.model_of(tmp_path, keys={"topics": topics, "cost": cost})
        feed(model, bag, sink := Episodes(model))
        return sink

    assert list(read(3)["target"]) == [table[3, 1]] * len(table)
    with pytest.raises(IrlError, match=r"no trajectory has had a value for plan.points\[25\]"):
        read(25)


@pytest.mark.parametrize("count", [9, 1000])
def test_a_trajectory_as_rclpy_serialises_it(tmp_path, count):
    serialize = pytest.importorskip("rclpy.serialization").serialize_message
    types = pytest.importorskip("trajectory_msgs.msg")
    message = types.JointTrajectory(joint_names=["hinge"])
    for k in range(count):
        point = types.JointTrajectoryPoint(positions=[k / 8], effort=[k + 0.5])
        point.time_from_start.sec = k
        message.points.append(point)
    events, kind = [(1.0, "/plan", serialize(message))], "trajectory_msgs/msg/JointTrajectory"
    model = plans.model_of(tmp_path, keys={"topics": TOPICS})
    feed(model, Messages().write(tmp_path / "bag", events, raw_type=kind), sink := Episodes(model))
    assert list(sink["u"]) == [k + 0.5 for k in range(count)]


def test_messages_of_no_use_are_counted_and_spoil_nothing(tmp_path):
    first, second, _ = plans.swing_ups()
    odd = [trajectory(first[:1]), trajectory(first[:0]), trajectory(first, times=0.0)]
    odd += [trajectory(first, joint="gripper"), trajectory(first, effort=False)]
    good = [trajectory(first), trajectory(first), trajectory(second)]
    estimate, warnings = learn(tmp_path, [odd[0], *good, *odd[1:]])
    assert estimate.estimates == pytest.approx(plans.TRUTH, rel=1e-4)
    whole = dict.fromkeys(["repeated plan", "untimed plan", "other joints", "empty field"], 25)
    assert estimate.dropped == whole | {"size of a plan": 1, "not finite": 2}
    assert len(warnings) == 4


@pytest.mark.parametrize(
    ("made", "topics", "cause"),
    [
        ({"joint": "hinge1"}, {}, "joint 'hinge' is in no trajectory.*did you mean 'hinge1'"),
        ({"effort": False}, {}, r"no trajectory has had a value for plan.points.effort\[hinge\]"),
        ({"times": 0.0}, {}, "time_from_start"),
        ({}, {"u": "plan.points.torque[hinge]"}, r"Write it like plan.points.positions\[elbow\]"),
        ({}, {"u": "plan.points"}, "Write it like"),
        ({}, {"u": "plan.points[hinge].effort[0]"}, "Write it like"),
        ({}, {"p": "plan.points[3].positions[hinge]"}, r"p changes along it. Leave out \[3\]"),
        ({}, {"u": "plan.points[0].effort[hinge]"}, r"u changes along it. Leave out \[0\]"),
    ],
)
def test_a_bag_with_no_usable_plan_gets_one_message(tmp_path, made, topics, cause):
    with pytest.raises(IrlError, match=cause):
        learn(tmp_path, [trajectory(plans.swing_ups()[0], **made)], TOPICS | topics)


def test_fit_reports_on_a_ros1_bag_of_plans(tmp_path, capsys):
    messages, page = Messages(ros1=True), tmp_path / "report.html"
    events = [(9.0 + i, "/plan", trajectory(t, messages)) for i, t in enumerate(plans.swing_ups())]
    plans.model_of(tmp_path, keys={"topics": TOPICS})
    files = [tmp_path / "planned.yaml", messages.write(tmp_path / "plans.bag", events)]
    assert main(["fit", *map(str, files), "--json", "--report", str(page)]) == 0
    assert json.loads(capsys.readouterr().out)["estimates"] == pytest.approx(plans.TRUTH, rel=1e-4)
    assert "converged" in page.read_text()
