"""Run a node on rclpy's own executor, with messages in order."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakSet

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from irl_ros.nodes.runtime.arrivals import LONGEST_GAP, ArrivalOrder, Taken
from irl_ros.nodes.runtime.releases import Info, with_info

ROUNDS = 20  # in one pass, each of which takes one message from every subscription that has any


class Fallback:
    """rclpy runs the timers and the services. Messages are collected, to be delivered in order."""

    def __init__(self, node: Node, order: ArrivalOrder, adopt: Callable[[Any], object]) -> None:
        """`adopt` is shown each subscription before its callback is replaced."""
        self._node, self._order, self._adopt = node, order, adopt
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._known: WeakSet[Any] = WeakSet()
        self._group = ReentrantCallbackGroup()
        self._active: set[Any] = set()  # the subscriptions that had a message in this round
        self._rung: set[str] = set()
        self._spun_at = 0
        self._guard = node.create_guard_condition(lambda: self._rung.add("guard"))
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        node.create_timer(LONGEST_GAP * 1e-9, lambda: self._rung.add("timer"), clock=steady)

    def spin_once(self, wait: bool) -> list[Taken]:
        """Run callbacks for a moment, and return the messages that are to be delivered."""
        if wait:
            self._spin_until("timer")
        for _ in range(ROUNDS):
            # rclpy serves all that is ready before it looks again, so the guard marks a round.
            looked_at, self._active = time.time_ns(), set()
            self._guard.trigger()
            self._spin_until("guard")
            if not self._active:
                break
        return self._order.take(looked_at, time.time_ns(), self._active)

    def _spin_until(self, bell: str) -> None:
        while bell not in self._rung:
            self._take_over()
            self._spun_at = time.time_ns()
            self._executor.spin_once()
        self._rung.remove(bell)

    def _take_over(self) -> None:
        for subscription in self._node.subscriptions:
            if subscription not in self._known:
                self._known.add(subscription)
                self._adopt(subscription)
                collect = partial(self._collect, subscription)
                subscription.callback = with_info(self._executor, collect)
        for service in self._node.services:
            if service.callback_group is not self._group:  # one that waits must not stop the timers
                self._group.add_entity(service)
                service.callback_group = self._group

    def _collect(self, subscription: Any, message: Any, info: Info) -> None:
        self._active.add(subscription)
        self._order.add(subscription, [(message, info)], self._spun_at, time.time_ns())
