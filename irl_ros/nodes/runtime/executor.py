"""An executor that wakes for timers only, and then takes every message that has arrived.

rclpy's default executor builds a new wait set for each message, which costs more than the
learning does. Its experimental `EventsExecutor` queues events without bound, takes over the
process's signals, and on Jazzy crashes on a callback that asks when a message arrived.
"""

import inspect
import os
import random
import time
import types
from collections.abc import Callable, Coroutine, Generator
from concurrent.futures import Future
from typing import Any
from weakref import WeakKeyDictionary

from rclpy.node import Node

from irl_ros.errors import IrlError
from irl_ros.nodes.runtime import releases
from irl_ros.nodes.runtime.arrivals import LONGEST_GAP, ArrivalOrder, Taken
from irl_ros.nodes.runtime.fallback import Fallback

CHOICE = "IRL_ROS_EXECUTOR"  # the variable that asks for `rclpy`'s executor in place of our `own`
LONGEST_SLEEP = LONGEST_GAP * 1e-9  # s; bounds a service's latency where the timers are slow
IDLE_SERVICE_PERIOD = 0.02  # s; the latency of a request after a second without any
IDLE_PARAMETER_PERIOD = 0.1  # s; the same for the seven or so services that every node has
REQUESTS = 5  # answered by one service in one pass, so that a busy client cannot starve the timers
BATCH = 200  # messages taken from one subscription in one pass; the rest wait in DDS's queue
GATHERED = 16  # messages that are worth waiting for: more save little, and make one callback long

_BUILT_IN = ("rcl_interfaces.", "type_description_interfaces.")

Respond = Callable[[Any], None]


@types.coroutine
def result_of(job: Future) -> Generator[None, None, Any]:
    """Await a thread's job in a service callback, while the node's other callbacks go on."""
    while not job.done():
        yield
    return job.result()


class PollingExecutor:
    """Runs one node's callbacks on the calling thread, messages in their order of arrival.

    A subscription's callback may take the message's info too, on any release. Where rclpy's
    private handles are not as expected, the work passes to rclpy's own executor.
    """

    def __init__(self, node: Node, gather: float = 0.0) -> None:
        """Messages may be left in DDS for `gather` seconds, since many together cost less each."""
        self._node, self._gather = node, gather
        self._order = ArrivalOrder()
        self._callbacks: WeakKeyDictionary[Any, Callable[..., None]] = WeakKeyDictionary()
        self._answering: list[tuple[Coroutine, Respond]] = []
        self._look_due = self._services_due = self._parameters_due = self._busy_until = 0.0
        self._looked = 0.0
        self._fallback: Fallback | None = None
        choice = os.environ.get(CHOICE) or "own"
        if choice not in ("own", "rclpy"):
            raise IrlError(f"{CHOICE} must be 'own' or 'rclpy', not {choice[:40]!r}")
        if choice == "rclpy":
            self._fall_back(f"{CHOICE} asks for it")

    def spin_once(self, wait: bool = True) -> None:
        """Sleep until a timer is due, then run every callback that has work."""
        if self._fallback:
            self._deliver(self._fallback.spin_once(wait))
        else:
            try:
                self._poll(wait)
            except releases.UnexpectedHandle as error:
                self._fall_back(f"this rclpy is not as irl_ros knows it ({error})")
        if self._answering:
            self._answering = [call for call in self._answering if not _advance(*call)]

    def _fall_back(self, reason: str) -> None:
        self._node.get_logger().info(f"using rclpy's own executor, which takes more CPU: {reason}")
        self._fallback = Fallback(self._node, self._order, self._callback)

    def _poll(self, wait: bool) -> None:
        timers = list(self._node.timers)
        if wait:
            if not self._order.told:
                # Looks in step with a publisher would never come just after one of its messages.
                time.sleep(random.random() * _rest(timers))
                self._look(time.time_ns())
            time.sleep(_rest(timers))
        now = time.monotonic()
        busy = now < self._busy_until
        if busy or now >= self._look_due or not (wait and self._order.told):
            looked_at = time.time_ns()
            backlog = self._look(looked_at)
            self._deliver(taken := self._order.take(looked_at, time.time_ns(), backlog))
            enough = (now - self._looked) * GATHERED / len(taken) if taken else self._gather
            self._looked = now
            self._look_due = now if backlog else now + min(self._gather, enough)
        for client in self._node.clients:
            _take_responses(client)
        for timer in timers:
            if releases.start_if_due(timer):
                timer.callback()
        if busy or now >= self._services_due:
            self._serve(now, parameters=busy or now >= self._parameters_due)

    def _look(self, now: int) -> list[Any]:
        """Take the messages that wait, and return the subscriptions on which more may."""
        backlog = []
        for subscription in self._node.subscriptions:
            if batch := releases.take_messages(subscription, BATCH):
                self._order.add(subscription, batch, now, time.time_ns())
                if len(batch) == BATCH:
                    backlog.append(subscription)
        return backlog

    def _deliver(self, taken: list[Taken]) -> None:
        for _, subscription, message, info in taken:
            self._callback(subscription)(message, info)

    def _callback(self, subscription: Any) -> Callable[..., None]:
        """Return the callback that a subscription was made with, as one that takes the info."""
        callback = self._callbacks.get(subscription)
        if callback is None:
            callback = self._callbacks[subscription] = _taking_info(subscription.callback)
        return callback

    def _serve(self, now: float, parameters: bool) -> None:
        """Answer requests. Looking for them is costly, so it slows down while none come."""
        self._services_due = now + IDLE_SERVICE_PERIOD
        if parameters:
            self._parameters_due = now + IDLE_PARAMETER_PERIOD
        for service in self._node.services:
            if not parameters and service.srv_type.__module__.startswith(_BUILT_IN):
                continue
            for _ in range(REQUESTS):
                if not (found := releases.take_request(service)):
                    break
                self._busy_until = now + 1.0
                request, blank, respond = found
                response = service.callback(request, blank)
                if inspect.iscoroutine(response):
                    self._answering.append((response, respond))
                else:
                    respond(response)


def _rest(timers: list[Any]) -> float:
    return max(0.0, min([LONGEST_SLEEP, *releases.seconds_until(timers)]))


def _taking_info(callback: Callable[..., None]) -> Callable[..., None]:
    try:
        inspect.signature(callback).bind(None)
    except TypeError:
        return callback
    return lambda message, _info: callback(message)


def _advance(callback: Coroutine, respond: Respond) -> bool:
    """Run an `async` service callback a step further, and tell whether it has answered."""
    try:
        callback.send(None)
    except StopIteration as finished:
        respond(finished.value)
        return True
    return False


def _take_responses(client: Any) -> None:
    for _ in range(BATCH):
        if not (found := releases.take_response(client)):
            return
        response, future = found
        if future is not None:
            future.set_result(response)
