"""Other robots than the paper's, and other sources than live topics."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from irl_ros_interfaces.srv import QueryControl
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger
from support.ros import within
from support.ros_player import EPOCH, Player, events

from irl_ros.checkpoint import Checkpoint
from irl_ros.learning.run.observer import Observer
from irl_ros.model.sources import SHIPPED
from irl_ros.nodes.runtime.executor import CHOICE
from irl_ros.simulation import SimulationSettings, Simulator, load_plant


@pytest.mark.parametrize(
    ("executor", "command"), [("own", "Twist"), ("rclpy", "Twist"), ("own", "TwistStamped")]
)
def test_a_mobile_base_from_odom_and_cmd_vel(graph, tmp_path, executor, command):
    text = (SHIPPED / "lane_keeping.yaml").read_text()
    if command == "TwistStamped":
        text = text.replace("cmd_vel.angular", "cmd_vel.twist.angular")
    (tmp_path / "base.yaml").write_text(text)
    options = {"environment": {CHOICE: executor}}
    observer = graph.observer(
        model="lane_keeping", use_sim_time=True, query_rate=0, options=options
    )
    graph.simulator(
        model=tmp_path / "base.yaml",
        plant=SHIPPED / "lane_keeping.plant.yaml",
        step=0.02,
        restart_period=4,
        speed=4 if executor == "own" else 2,
        publish_clock=True,
    )
    observer.wait_for(within(load_plant("lane_keeping").truth, 0.02, relative=True))
    types = dict(graph.node.get_topic_names_and_types())
    assert types["/odom"] == ["nav_msgs/msg/Odometry"]
    assert types["/cmd_vel"] == [f"geometry_msgs/msg/{command}"]


@pytest.mark.long
def test_two_robots_with_different_costs_do_not_mix(graph, tmp_path):
    other = tmp_path / "other.plant.yaml"
    other.write_text((SHIPPED / "two_input.plant.yaml").read_text().replace("q_p1: 4", "q_p1: 9"))
    plants = {"left": "", "right": other}
    observers = {robot: graph.observer(robot, model="two_input") for robot in plants}
    for robot, plant in plants.items():
        graph.simulator(robot, model="two_input", plant=plant, speed=3)
    for robot, plant in plants.items():
        truth = load_plant("two_input", plant).truth
        learned = within(truth, 0.01 * min(map(abs, truth.values())) + 0.01)
        observers[robot].wait_for(lambda e, learned=learned: learned(e) and e.queries > 5)
    costs = [observer.estimate.weights["q_p1"] for observer in observers.values()]
    assert costs == pytest.approx([4, 9], rel=0.01)


def test_an_arm_from_the_latched_robot_description(graph, tmp_path):
    pytest.importorskip("pinocchio")
    model = tmp_path / "arm.yaml"
    text = (SHIPPED / "two_link_arm.yaml").read_text()
    model.write_text(text.replace("two_link_arm.urdf", "robot_description"))
    observer = graph.observer("arm", model=model)
    graph.wait_until(
        lambda: "/arm/robot_description" in (observer.value("estimate", "advice") or "")
    )
    assert not observer.call("save", Trigger).success

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    publisher = graph.node.create_publisher(String, "/arm/robot_description", latched)
    publisher.publish(String(data=(SHIPPED / "two_link_arm.urdf").read_text()))
    graph.simulator("arm", model="two_link_arm", speed=4)
    truth = load_plant("two_link_arm").truth
    wanted = {name: value for name, value in truth.items() if not name.startswith("v_")}
    observer.wait_for(within(wanted, 0.02, relative=True))


@pytest.mark.parametrize("method", ["default", "paper"])
@pytest.mark.long
def test_a_history_is_learned_before_the_topics(graph, tmp_path, oscillator, method):
    path, header = tmp_path / "history.csv", ",".join(["t", *oscillator.model.signals.names])
    table = np.column_stack(Simulator(oscillator).run(10))
    np.savetxt(path, table, delimiter=",", header=header, comments="")
    observer = graph.observer(history=path, method=method)
    if method == "default":
        assert observer.wait_for(within(oscillator.truth, 0.01)).time == 0
        return
    # At rest at the origin the topics teach nothing, so θ̂ can only come from the history's stack.
    times = np.arange(0, 30, 0.02)
    stream = events(oscillator.model, times, np.zeros((len(times), table.shape[1] - 1)))
    Player(observer, oscillator.model).play(stream, speed=40)
    theta = observer.wait_for(lambda estimate: estimate.time > 29).theta
    assert theta == pytest.approx({name: oscillator.truth[name] for name in theta}, abs=0.01)


def test_a_history_of_a_fleet_gives_each_observer_its_own_robot(graph, tmp_path, oscillator):
    pytest.importorskip("rosbags")
    messages = pytest.importorskip("support.bags").Messages()
    recorded = [
        (time, f"/{robot}{topic}", message)
        for robot, seconds in (("left", 1), ("right", 2))
        for time, topic, message in messages.oscillator(*Simulator(oscillator).run(seconds))
    ]
    bag = messages.write(tmp_path / "fleet", sorted(recorded, key=lambda event: event[0]))
    assert graph.observer(namespace="right", history=bag).wait_for().used == 400


@pytest.mark.long
def test_a_bag_and_a_live_run_of_it_agree(graph, tmp_path, oscillator):
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    typesys = pytest.importorskip("rosbags.typesys")
    observer = graph.observer(checkpoint=tmp_path / "live.npz")
    samples = Simulator(oscillator, SimulationSettings(noise=0.01)).run(12)
    stream = events(oscillator.model, *samples, lambda i, *_: [] if 900 < i < 950 else None)
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    with rosbag2.Writer(tmp_path / "bag", version=8) as bag:
        connections = {
            topic: bag.add_connection(f"/{topic}", "sensor_msgs/msg/JointState", typestore=store)
            for topic in ("joint_states", "control")
        }
        for order, event in enumerate(stream):
            received = EPOCH * 10**9 + round(1e9 * event.time) + order % 2 * 1000
            bag.write(connections[event.topic], received, event.data)
    Player(observer, oscillator.model).play(stream)
    assert observer.signal(signal.SIGINT) == 0
    live = Observer(oscillator.model)
    assert Checkpoint(tmp_path / "live.npz", live).resume()

    command = [sys.executable, "-m", "irl_ros", "fit", "oscillator", tmp_path / "bag", "--json"]
    fitted = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert fitted["samples"]["used"] == live.estimate.used
    # Resuming solves once more, which moves the estimates by far less than their std.
    for name, value in live.estimate.estimates.items():
        assert fitted["estimates"][name] == pytest.approx(value, abs=0.05 * fitted["std"][name])
    assert fitted["estimates"] != pytest.approx(oscillator.truth, abs=1e-4), "the noise shows"


SERVO = """
states: [p, v]
inputs: [u]
unknowns: [d]
dynamics: [dot(p) = v, dot(v) = -d*v + u]
goal: {p: target}
cost: diagonal
value: quadratic
topics:
  p: joint_states.position[axis]
  v: joint_states.velocity[axis]
  u: joint_states.effort[axis]
  target: target.data
"""


def test_a_setpoint_that_is_sent_once_counts_even_if_the_observer_was_disabled(graph, tmp_path):
    (tmp_path / "servo.yaml").write_text(SERVO)
    (tmp_path / "servo.plant.yaml").write_text(
        "truth: {d: 0.5, q_p: 4, q_v: 1}\npolicy: lqr\nsignals: {target: 2}\ninitial_state: {p: 0}"
    )
    plant = load_plant(tmp_path / "servo.yaml")
    observer = graph.observer(model=tmp_path / "servo.yaml")
    player = Player(observer, plant.model)
    stream = events(plant.model, *Simulator(plant).run(1))
    assert observer.call("enable", SetBool, data=False).success
    player.play([event for event in stream if event.topic == "target"][:1])
    assert observer.call("enable", SetBool, data=True).success
    player.play([event for event in stream if event.topic != "target"])
    observer.wait_for(lambda estimate: estimate.used > 100)
    graph.wait_until(
        lambda: observer.call("predict_control", QueryControl, state=[2.0, 0.0]).success
    )
    at_the_goal = observer.call("predict_control", QueryControl, state=[2.0, 0.0])
    assert list(at_the_goal.control) == pytest.approx([0], abs=1e-6)
