"""An executor that wakes for timers only, and then takes every message that has arrived.

rclpy's default executor builds a new wait set for each message, which costs more than the
learning does. Its experimental `EventsExecutor` queues events without bound, takes over the
process's signals, and on Jazzy crashes on a callback that asks when a message arrived.
"""

import inspect
import time
import types
from collections.abc import Coroutine, Generator
from concurrent.futures import Future
from operator import itemgetter
from typing import Any

from rclpy.node import Node
from rclpy.service import Service
from rclpy.subscription import Subscription

LONGEST_SLEEP = 0.01  # s; bounds a service's latency where the timers are slow
IDLE_SERVICE_PERIOD = 0.02  # s; the latency of a request after a second without any
REQUESTS = 5  # answered by one service in one pass, so that a busy client cannot starve the timers
BATCH = 200  # messages taken from one subscription in one pass; the rest wait in DDS's queue

Taken = tuple[int, Subscription, Any, dict[str, Any]]


def arrival(info: dict[str, Any]) -> int:
    """Return when a message arrived, in ns of wall time; or was sent, if DDS does not say."""
    return info["received_timestamp"] or info["source_timestamp"]


@types.coroutine
def result_of(job: Future) -> Generator[None, None, Any]:
    """Await a thread's job in a service callback, while the node's other callbacks go on."""
    while not job.done():
        yield
    return job.result()


class PollingExecutor:
    """Runs one node's callbacks on the calling thread, messages in their order of arrival."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._held: list[Taken] = []
        self._answering: list[tuple[Service, Any, Coroutine]] = []
        self._last_look = self._last_request = 0.0

    def spin_once(self, wait: bool = True) -> None:
        """Sleep until a timer is due, then run every callback that has work."""
        timers = list(self._node.timers)
        if wait:
            waits = [timer.handle.time_until_next_call() * 1e-9 for timer in timers]
            time.sleep(max(0.0, min([LONGEST_SLEEP, *waits])))
        self._deliver_messages()
        for client in self._node.clients:
            _take_responses(client)
        for timer in timers:
            if timer.handle.is_timer_ready():
                timer.handle.call_timer()
                timer.callback()
        self._serve()
        if self._answering:
            self._answering = [call for call in self._answering if not _advance(*call)]

    def _deliver_messages(self) -> None:
        """Deliver what has arrived. A message waits while an earlier one may still be in DDS."""
        overdue = len(self._held) > 50 * BATCH
        taken, complete_until = self._held, time.time_ns()
        newest_held = taken[-1][0] if taken else 0
        for subscription in self._node.subscriptions:
            for _ in range(BATCH):
                found = subscription.handle.take_message(subscription.msg_type, False)
                if found is None:
                    break
                taken.append((arrival(found[1]), subscription, found[0], found[1]))
            else:
                complete_until = min(complete_until, taken[-1][0])
        if overdue or newest_held > time.time_ns():  # a flood, or the wall clock was set back
            complete_until = max(complete_until, newest_held)
        taken.sort(key=itemgetter(0))
        self._held = [item for item in taken if item[0] > complete_until]
        for _, subscription, message, info in taken[: len(taken) - len(self._held)]:
            if subscription._callback_type is Subscription.CallbackType.WithMessageInfo:
                subscription.callback(message, info)
            else:
                subscription.callback(message)

    def _serve(self) -> None:
        """Answer requests. Looking for them is costly, so it slows down while none come."""
        now = time.monotonic()
        if now - self._last_request > 1.0 and now - self._last_look < IDLE_SERVICE_PERIOD:
            return
        self._last_look = now
        for service in self._node.services:
            for _ in range(REQUESTS):
                if not self._take_request(service):
                    break
                self._last_request = now

    def _take_request(self, service: Any) -> bool:
        request, header = service.handle.service_take_request(service.srv_type.Request)
        if header is None:
            return False
        response = service.callback(request, service.srv_type.Response())
        if inspect.iscoroutine(response):
            self._answering.append((service, header, response))
        else:
            service.send_response(response, header)
        return True


def _advance(service: Service, header: Any, callback: Coroutine) -> bool:
    """Run an `async` service callback a step further, and tell whether it has answered."""
    try:
        callback.send(None)
    except StopIteration as finished:
        service.send_response(finished.value, header)
        return True
    return False


def _take_responses(client: Any) -> None:
    for _ in range(BATCH):
        header, response = client.handle.take_response(client.srv_type.Response)
        if header is None:
            return
        try:
            future = client.get_pending_request(header.request_id.sequence_number)
        except KeyError:  # the caller has stopped waiting for it
            continue
        future.set_result(response)
