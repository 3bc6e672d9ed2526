"""The model `auto` in the node, and `irl_ros init --live`, beside the simulator."""

import signal
import sys

import pytest

pytest.importorskip("pinocchio")

from irl_ros import load_model
from irl_ros.learning.estimate import USABLE
from irl_ros.model.sources import find_model
from irl_ros.simulation import load_plant

URDF = find_model("two_link_arm").with_suffix(".urdf")
INIT = [sys.executable, "-m", "irl_ros", "init", "--live"]


def says(graph, observer, text):
    graph.wait_until(lambda: text in (observer.value("estimate", "advice") or ""), text)


@pytest.mark.long
def test_an_arm_is_recognised_and_its_checkpoint_resumed_with_no_robot(graph, tmp_path):
    keys = {"model": "auto", "urdf": URDF, "checkpoint": tmp_path / "kept/arm.npz"}
    observer = graph.observer(**keys)
    says(graph, observer, "No arm, mobile base or PID loop")
    simulator = graph.simulator("r1", model="two_link_arm", speed=2)
    learned = observer.wait_for(lambda estimate: estimate.status in USABLE)
    true = load_plant("two_link_arm").truth["elbow_viscous"]
    assert learned.theta["elbow_viscous"] == pytest.approx(true, rel=0.1)
    assert graph.node.count_subscribers("/r1/control") == 0
    assert (simulator.signal(signal.SIGINT), observer.signal(signal.SIGINT)) == (0, 0)
    assert graph.observer(**keys).wait_for().used >= learned.used


@pytest.mark.long
def test_of_several_robots_the_node_and_init_take_that_of_their_namespace(graph, tmp_path):
    for robot in ("left", "right"):
        graph.simulator(robot, model="two_link_arm")
    lost = graph.observer(model="auto", urdf=URDF)
    says(graph, lost, "several robots: /left, /right. Choose with namespace:=")
    assert lost.signal(signal.SIGINT) == 0
    bare = graph.observer("right", model="auto")
    says(graph, bare, "Give its URDF with urdf:=FILE")
    assert bare.signal(signal.SIGINT) == 0
    observer = graph.observer("left", model="auto", urdf=URDF)
    observer.wait_for(lambda estimate: estimate.used)
    assert list(observer.counts("signals", "received")) == ["/left/joint_states"]

    out = tmp_path / "arm.yaml"
    assert graph.start([*INIT, "--urdf", URDF, "--out", out]).wait() == 2
    assert graph.start([*INIT, "--urdf", URDF, "--out", out, "--namespace", "right"]).wait() == 0
    assert load_model(out).signals.topics["elbow_effort"] == "/right/joint_states.effort[elbow]"


@pytest.mark.long
def test_init_lists_what_moves_on_a_graph_with_no_known_robot(graph):
    graph.simulator(model="oscillator")
    init = graph.start(INIT)
    assert init.wait() == 0
    assert "joint_states.position[joint1]" in init.output


def test_a_history_tells_the_robot(graph, tmp_path):
    pytest.importorskip("rosbags")
    from support import robots

    observer = graph.observer(model="auto", history=robots.write(tmp_path / "bag", robots.base()))
    learned = observer.wait_for(lambda estimate: estimate.status in USABLE)
    assert learned.theta == pytest.approx(robots.BASE, rel=0.01)


@pytest.mark.long
def test_a_urdf_file_stands_in_for_a_models_topic(graph, tmp_path):
    (model := tmp_path / "arm.yaml").write_text("urdf: robot_description\nidentify: [viscous]")
    assert "elbow_viscous" in graph.observer(model=model, urdf=URDF).wait_for().theta
