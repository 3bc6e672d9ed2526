"""Streams as robots really send them, on the paper's problem."""

import copy
import math
import signal

import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message
from rclpy.subscription import Subscription
from rclpy.utilities import get_rmw_implementation_identifier
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from support.ros import within
from support.ros_player import Event, Player, events, stamp

from irl_ros.nodes.observer.subscriptions import DEPTH
from irl_ros.simulation import Simulator

STEP = 0.005
BEST_EFFORT = QoSProfile(depth=DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Faulty:
    """Puts every kind of fault into a stream."""

    def __init__(self):
        self._late = []
        self._frozen = None

    def __call__(self, index, topic, clean):
        message = copy.deepcopy(clean)
        if index >= 3000:  # the bag loops
            message.header.stamp = stamp((index - 3000) * STEP)
        if 1200 <= index < 1300 or 4000 <= index < 4020:
            return []
        if topic == "control":
            return [] if index % 211 == 0 else [message]
        if index % 2:
            message.name = ["gripper", *message.name]
            for field in ("position", "velocity", "effort"):
                getattr(message, field).insert(0, math.nan)
        return self._spoil_stamp(index, message) + self._others(index, message)

    def _spoil_stamp(self, index, message):
        if index % 97 == 5:
            message.effort = []
        if index % 89 == 7:
            message.position[-1] = math.nan
        if index % 83 == 9:
            message.header.stamp = stamp(0, origin=0)
        if index == 2005:
            self._frozen = message.header.stamp
        if 2005 < index < 2035:
            message.header.stamp = self._frozen
        if index % 71 == 11:
            self._late = [message]
            return []
        late, self._late = self._late, []
        return [message] * (2 if index % 61 == 13 else 1) + late

    def _others(self, index, message):
        others = []
        if index % 10 == 0:
            others.append(JointState(header=message.header, name=["wheel"], position=[1.0]))
        if index % 100 == 50:  # as joint_state_publisher would, on another clock
            zeros = dict.fromkeys(("position", "velocity", "effort"), (0.0,))
            others.append(JointState(name=["joint1"], **zeros))
            others[-1].header.stamp = stamp(index * STEP + 5000)
        return others


def test_every_fault_mixed_into_24_seconds(graph, oscillator):
    observer = graph.observer()
    stream = events(oscillator.model, *Simulator(oscillator).run(24), Faulty())
    Player(observer, oscillator.model).play(stream)
    estimate = observer.wait_for(lambda estimate: estimate.time > 22.5)
    assert estimate.estimates == pytest.approx(oscillator.truth, abs=0.02)
    assert estimate.status == "converged"
    assert estimate.breaks.keys() >= {"gap", "time jumped back"}

    warnings = {
        "other joints": "hold none of the model's joints",
        "empty field": "is empty in some messages",
        "NaN field": "is NaN or infinite",
        "zero stamp": "have a zero stamp",
        "frozen stamp": "stood still",
        "repeated stamp": "repeat a time",
        "out of order": "arrive out of order",
        "second publisher": "fit neither the one before",
        "time jumped back": "'joint_states' jumped back",
    }
    assert observer.counts("signals", "faults").keys() >= warnings.keys()
    assert {text: observer.output.count(text) for text in warnings.values()} == dict.fromkeys(
        warnings.values(), 1
    )


@pytest.mark.long
def test_publishers_of_any_qos_may_come_and_go(graph, oscillator):
    observer, simulator = graph.observer(), Simulator(oscillator)
    assert observer.wait_for().status == "waiting"
    assert "/joint_states has no publisher" in observer.sections["signals"].message
    for qos in (LATCHED, 2000, BEST_EFFORT):
        used, player = observer.estimate.used, Player(observer, oscillator.model, qos)
        player.play(events(oscillator.model, *simulator.run(2)))
        observer.wait_for(lambda estimate, used=used: estimate.used > used + 300)
        player.close()
        graph.wait_until(lambda: not any(observer.counts("signals", "publishers").values()))
    observer.wait_for(within(oscillator.truth, 0.01))


def test_qos_overrides_are_obeyed_and_a_misfit_is_explained(graph):
    prefix = "qos_overrides./{}.subscription.reliability"
    overrides = {prefix.format("joint_states"): "best_effort", prefix.format("control"): "reliable"}
    observer = graph.observer(**overrides, **{prefix.format("contrl"): "reliable"})
    graph.node.create_publisher(JointState, "joint_states", 10)
    graph.node.create_publisher(JointState, "control", BEST_EFFORT)
    graph.wait_until(lambda: graph.node.count_subscribers("joint_states"))
    (subscriber,) = graph.node.get_subscriptions_info_by_topic("joint_states")
    assert subscriber.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
    observer.wait_for_output("a publisher of /control offers less than the qos_overrides ask for")
    observer.wait_for_output("/contrl")
    assert observer.output.count("is not one of this node's") == 1


def test_a_flood_is_dropped_and_counted(graph, oscillator):
    observer, simulator = graph.observer(max_rate=400), Simulator(oscillator)
    player = Player(observer, oscillator.model)
    player.play(events(oscillator.model, *simulator.run(20)))
    assert observer.wait_for(within(oscillator.truth, 0.01)).dropped["over the rate limit"] > 0
    assert observer.output.count("/joint_states brings more than max_rate = 400") == 1

    if "cyclone" in get_rmw_implementation_identifier() or not hasattr(
        Subscription, "CallbackType"
    ):
        pytest.skip("losses are counted by sequence numbers, which Cyclone and Humble do not give")
    # While the observer cannot read at all, DDS keeps only the newest messages.
    stream = events(oscillator.model, *simulator.run(1.5 * DEPTH * STEP))
    observer.popen.send_signal(signal.SIGSTOP)
    try:
        player.send(stream)
    finally:
        observer.popen.send_signal(signal.SIGCONT)
    player.wait()
    received = sum(observer.counts("signals", "received").values())
    assert observer.estimate.dropped["lost in transport"] == 8000 + len(stream) - received > 0
    assert within(oscillator.truth, 0.01)(observer.estimate)


@pytest.mark.long
def test_a_clock_that_is_absent_or_paused_is_reported_and_stops_nothing(graph, oscillator):
    observer, simulator = graph.observer(use_sim_time=True), Simulator(oscillator)
    player = Player(observer, oscillator.model)
    player.play(events(oscillator.model, *simulator.run(4), origin=100))
    used = observer.wait_for(within(oscillator.truth, 0.01)).used
    graph.wait_until(lambda: observer.value("signals", "clock") == "absent")
    assert observer.output.count("nothing is heard on /clock") == 1

    player.close()
    player = Player(observer, oscillator.model, more_topics={"/clock": Clock})
    for _ in range(2):
        times, values = simulator.run(2)
        ticks = [Event(t, "/clock", serialize_message(Clock(clock=stamp(t, 100)))) for t in times]
        stream = ticks + events(oscillator.model, times, values, origin=100)
        player.play(sorted(stream, key=lambda event: event.time))
        used = observer.wait_for(lambda estimate, used=used: estimate.used > used + 300).used
        graph.wait_until(lambda: observer.value("signals", "clock") == "paused")
    assert observer.output.count("/clock is paused") == 1
    assert within(oscillator.truth, 0.01)(observer.estimate)


def test_a_misnamed_joint_and_an_effort_of_zero_are_explained(graph, oscillator):
    def misname(_index, _topic, message):
        message.name = ["joint_1"]

    def without_effort(_index, topic, message):
        if topic == "joint_states":
            message.effort = [0.0]

    observer, simulator = graph.observer(), Simulator(oscillator)
    player = Player(observer, oscillator.model)
    player.play(events(oscillator.model, *simulator.run(1), misname))
    observer.wait_for_output("Joints seen: joint_1")
    assert "'joint1' has not appeared" in observer.sections["signals"].message
    assert observer.estimate.status == "waiting"

    player.play(events(oscillator.model, *simulator.run(6), without_effort))
    observer.wait_for_output("joint_states.effort[joint1] has been zero in every message")
    graph.wait_until(lambda: "always zero" in observer.counts("signals", "faults"))


def test_a_field_path_that_does_not_fit_the_topic_is_bad_input(graph):
    observer = graph.observer()
    observer.expected_to_end = True
    publisher = graph.node.create_publisher(Float64MultiArray, "control", LATCHED)
    publisher.publish(Float64MultiArray(data=[1.0]))
    assert observer.wait() == 2
    assert "'control.effort[joint1]': Float64MultiArray has no" in observer.output
    assert "Traceback" not in observer.output
