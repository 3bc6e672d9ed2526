import math
import time
from concurrent.futures import Future

from irl_ros_interfaces.srv import QueryControl
from support.ros import within

from irl_ros.nodes.runtime.executor import result_of


class Server:
    """A demonstrator that keeps its answers back until it is given a way to answer."""

    def __init__(self):
        self.asked, self.answer, self.late = [], None, Future()

    async def serve(self, request, _response):
        self.asked.append(list(request.state))
        return self.answer(request.state) if self.answer else await result_of(self.late)


def test_an_absent_slow_or_failing_demonstrator_does_no_harm(graph, oscillator):
    observer = graph.observer(
        arguments=["-r", "query_control:=ask"],
        query_rate=20,
        query_timeout=0.3,
        query_low=[-0.5, 0.25],
        query_high=[0.5, 0.75],
    )
    graph.simulator(speed=3)
    observer.wait_for(within(oscillator.truth, 0.01))
    assert observer.sections["demonstrator"].message == "absent"

    def wait_for_more(outcome):
        count, used = int(observer.value("demonstrator", outcome)), observer.estimate.used
        graph.wait_until(lambda: int(observer.value("demonstrator", outcome)) >= count + 3, outcome)
        observer.wait_for(lambda estimate: estimate.used > used)

    server, started = Server(), time.monotonic()
    service = graph.node.create_service(QueryControl, "ask", server.serve)
    wait_for_more("timed out")
    for response in (
        QueryControl.Response(success=False, message="busy"),
        QueryControl.Response(success=True, control=[math.nan]),
        QueryControl.Response(success=True, control=[1.0, 2.0]),
    ):
        server.answer = lambda _, response=response: response
        wait_for_more("failed")
    server.late.set_result(QueryControl.Response(success=True, control=[1e3]))
    wait_for_more("failed")
    assert observer.sections["demonstrator"].warn
    assert observer.estimate.queries == 0
    assert observer.output.count("no answer within query_timeout") == 1
    assert observer.output.count("refused a query: busy") == 1

    server.answer = lambda state: QueryControl.Response(success=True, control=[-3 * state[1]])
    wait_for_more("answered")
    observer.wait_for(lambda estimate: estimate.queries >= 3)
    assert all(-0.5 <= x1 <= 0.5 and 0.25 <= x2 <= 0.75 for x1, x2 in server.asked)
    assert len(server.asked) <= 1 + 20 * (time.monotonic() - started)

    graph.node.destroy_service(service)
    graph.wait_until(lambda: observer.sections["demonstrator"].message == "absent")
    assert within(oscillator.truth, 0.01)(observer.estimate)
