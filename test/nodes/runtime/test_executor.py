from concurrent.futures import Future

from std_msgs.msg import Int32
from std_srvs.srv import Trigger

from irl_ros.nodes.runtime.executor import BATCH, result_of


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
