import time
from concurrent.futures import Future

import pytest
from std_msgs.msg import Int32
from std_srvs.srv import Trigger
from support.ros import Graph

from irl_ros.errors import IrlError
from irl_ros.nodes.runtime import releases
from irl_ros.nodes.runtime.executor import BATCH, CHOICE, PollingExecutor, result_of


@pytest.fixture(params=["own", "rclpy"])
def graph(request, monkeypatch, tmp_path):
    """A graph whose own node runs on each executor in turn."""
    monkeypatch.setenv(CHOICE, request.param)
    with Graph(tmp_path) as graph:
        yield graph


def test_a_backlog_on_several_topics_is_delivered_in_order_of_arrival(graph):
    heard = []
    publishers = [graph.node.create_publisher(Int32, topic, 1000) for topic in "ab"]
    for topic in "ab":
        graph.node.create_subscription(Int32, topic, lambda m: heard.append(m.data), 1000)
    graph.wait_until(lambda: all(p.get_subscription_count() for p in publishers))
    count = 4 * BATCH
    for number in range(count):
        publishers[number % 7 == 0].publish(Int32(data=number))
    graph.wait_until(lambda: len(heard) == count)
    assert heard == list(range(count))


def test_a_service_that_waits_for_a_thread_holds_up_no_other(graph):
    job = Future()

    async def slow(_request, _response):
        return Trigger.Response(message=await result_of(job))

    graph.node.create_service(Trigger, "slow", slow)
    graph.node.create_service(Trigger, "quick", lambda *_: Trigger.Response(success=True))
    client = graph.node.create_client(Trigger, "slow")
    graph.wait_until(client.service_is_ready)
    answer = client.call_async(Trigger.Request())
    assert graph.call("quick", Trigger).success
    assert not answer.done()
    job.set_result("done")
    graph.wait_until(answer.done)
    assert answer.result().message == "done"


def test_a_callback_may_ask_when_its_message_arrived(graph):
    heard = []
    publisher = graph.node.create_publisher(Int32, "a", 10)
    graph.node.create_subscription(Int32, "a", lambda _, info: heard.append(info), 10)
    graph.wait_until(publisher.get_subscription_count)
    before = time.time_ns()
    publisher.publish(Int32())
    graph.wait_until(lambda: heard)
    assert before <= heard[0]["received_timestamp"] <= time.time_ns()


def test_a_handle_that_is_not_as_expected_loses_no_message(graph, monkeypatch):
    heard = []
    publisher = graph.node.create_publisher(Int32, "a", 100)
    graph.node.create_subscription(Int32, "a", lambda message: heard.append(message.data), 100)
    graph.wait_until(publisher.get_subscription_count)
    publisher.publish(Int32(data=0))
    graph.wait_until(lambda: heard)
    take = releases.take_messages
    monkeypatch.setattr(releases, "take_messages", lambda _, most: take(publisher, most))
    for number in range(1, 50):
        publisher.publish(Int32(data=number))
    graph.wait_until(lambda: len(heard) == 50)
    assert heard == list(range(50))


def test_an_unknown_executor_is_refused(monkeypatch):
    monkeypatch.setenv(CHOICE, "events")
    with pytest.raises(IrlError, match="IRL_ROS_EXECUTOR must be 'own' or 'rclpy'"):
        PollingExecutor(None)
