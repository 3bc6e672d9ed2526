"""Both nodes on the paper's problem. The tests share the two processes, on each executor."""

import math

import pytest
from irl_ros_interfaces.srv import QueryControl
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from std_srvs.srv import SetBool, Trigger
from support.ros import Graph, within

from irl_ros.nodes.runtime.executor import CHOICE


@pytest.fixture(scope="module", params=["own", "rclpy"])
def running(request, tmp_path_factory):
    with Graph(tmp_path_factory.mktemp("graph")) as graph:
        graph.simulator(speed=3 if request.param == "own" else 1)  # rclpy's takes far more CPU
        yield graph.observer(T1=1, query_rat=5, options={"environment": {CHOICE: request.param}})


@pytest.fixture
def observer(running, oscillator):
    running.wait_for(within(oscillator.truth, 0.01))
    return running


def test_publishes_the_estimates_with_their_names(observer, oscillator):
    graph = observer.graph
    theta = graph.listen("/irl_observer/theta", Float64MultiArray)
    weights = graph.listen("/irl_observer/weights", Float64MultiArray)
    eta = graph.listen("/irl_observer/eta", Float64)
    graph.wait_until(lambda: theta and weights and eta)
    for message, label in ((theta[-1], "f1,f2,f3"), (weights[-1], "v1,v2,v3,q1,q2")):
        assert message.layout.dim[0].label == label
        truth = [oscillator.truth[name] for name in label.split(",")]
        assert list(message.data) == pytest.approx(truth, abs=0.01)
    assert 0 <= eta[-1].data < 0.01


def test_publishes_nothing_that_a_robot_acts_on(observer):
    published = observer.graph.node.get_publisher_names_and_types_by_node("irl_observer", "/")
    own = {f"/irl_observer/{name}" for name in ("theta", "weights", "eta", "forecast", "surprise")}
    assert {name for name, _ in published} == own | {"/diagnostics", "/rosout", "/parameter_events"}


def test_diagnostics_tell_of_uncertainty_queries_and_timing(observer):
    estimate = observer.wait_for(lambda e: e.queries > 3 and max(e.std.values()) < 0.05)
    assert estimate.std.keys() == estimate.estimates.keys()
    assert estimate.advice
    assert math.isfinite(estimate.condition)
    assert observer.sections["demonstrator"].message == "present"
    observer.graph.wait_until(lambda: int(observer.value("timing", "ticks")) > 100)
    assert float(observer.value("timing", "callback p99 ms")) > 0
    assert observer.counts("signals", "publishers") == {"/joint_states": 1, "/control": 1}


def test_the_simulator_sends_the_policys_input_under_the_states_stamp(observer):
    graph = observer.graph
    states, controls = (graph.listen(topic, JointState) for topic in ("joint_states", "control"))
    graph.wait_until(lambda: len(states) > 200 and len(controls) > 200)
    by_stamp = {repr(control.header.stamp): control.effort[0] for control in controls}
    pairs = [(s, by_stamp[key]) for s in states if (key := repr(s.header.stamp)) in by_stamp]
    assert pairs
    assert all(control == pytest.approx(-3 * state.velocity[0]) for state, control in pairs)
    assert any(abs(state.effort[0] - control) > 0.1 for state, control in pairs), "no probing"


@pytest.mark.parametrize("service", ["/irl_observer/predict_control", "/query_control"])
def test_control_services_answer_or_say_why_not(observer, service):
    def ask(*state):
        return observer.graph.call(service, QueryControl, state=state)

    answer = ask(0.5, -1.0)
    assert answer.success
    assert list(answer.control) == pytest.approx([3.0], abs=0.03)
    for state, reason in (((), "x1"), ((1.0, 2.0, 3.0), "x1"), ((math.nan, 0.0), "NaN")):
        answer = ask(*state)
        assert not answer.success
        assert not answer.control
        assert reason in answer.message


def test_a_burst_of_requests_is_answered_in_full(observer):
    graph = observer.graph
    client = graph.node.create_client(
        QueryControl, "/irl_observer/predict_control", qos_profile=QoSProfile(depth=1000)
    )
    graph.wait_until(client.service_is_ready)
    answers = [client.call_async(QueryControl.Request(state=[0.0, i / 100])) for i in range(100)]
    graph.wait_until(lambda: all(answer.done() for answer in answers))
    controls = [answer.result().control[0] for answer in answers]
    assert controls == pytest.approx([-0.03 * i for i in range(100)], abs=0.03)


def test_a_misspelt_parameter_is_noticed(observer):
    assert observer.output.count("'query_rat'") == 1
    assert "did you mean 'query_rate'?" in str(observer.sections["node"].values)


def test_only_rates_can_be_set_and_only_within_bounds(observer):
    def try_setting(name, value):
        change = [Parameter(name, value=value).to_parameter_msg()]
        return observer.call("set_parameters", SetParameters, parameters=change).results[0]

    assert "read-only" in try_setting("Ts", 0.01).reason
    assert "at least 0" in try_setting("query_rate", -1).reason
    assert "finite number" in try_setting("query_rate", "fast").reason
    assert try_setting("query_rate", 0).successful
    observer.graph.node.forget()
    used = observer.wait_for().used
    observer.wait_for(lambda estimate: estimate.used > used + 200)
    asked = observer.value("demonstrator", "asked")
    observer.wait_for(lambda estimate: estimate.used > used + 600)
    assert observer.value("demonstrator", "asked") == asked
    assert try_setting("query_rate", 10).successful


def test_save_needs_a_checkpoint(observer):
    answer = observer.call("save", Trigger)
    assert not answer.success
    assert "'checkpoint'" in answer.message


def test_disabling_pauses_and_reset_forgets(observer, oscillator):
    def stands_still():
        def received():
            return observer.counts("signals", "received")["/joint_states"]

        before, used = received(), observer.estimate.used
        observer.graph.wait_until(lambda: received() > before + 400)
        return observer.estimate.used == used

    assert observer.call("enable", SetBool, data=False).success
    observer.graph.wait_until(stands_still, "the learning thread to finish what came before")
    assert stands_still()
    assert observer.estimate.status == "converged"
    assert observer.sections["node"].message == "disabled"

    assert observer.call("reset", Trigger).success
    observer.wait_for(lambda estimate: estimate.status == "waiting" and estimate.used == 0)
    assert not observer.call("predict_control", QueryControl, state=[0.0, 1.0]).success

    assert observer.call("enable", SetBool, data=True).success
    observer.wait_for(within(oscillator.truth, 0.01))
