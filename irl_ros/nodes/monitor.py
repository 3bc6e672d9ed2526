"""A node that watches observers from outside, for the demo, the tests and the benchmarks."""

import time
from collections.abc import Sequence

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from irl_ros.arrays import Array
from irl_ros.learning.estimate import Estimate
from irl_ros.model.interface import Model
from irl_ros.nodes.observer import diagnostics
from irl_ros.nodes.observer.inbox import Inbox
from irl_ros.nodes.observer.notices import Notices
from irl_ros.nodes.observer.settings import Pace
from irl_ros.nodes.runtime.executor import PollingExecutor
from irl_ros.signals.alignment import Aligner


class Monitor(Node):
    """Keeps the latest diagnostics of each observer on a domain, in a context of its own."""

    def __init__(self, domain: int) -> None:
        context = rclpy.Context()
        arguments = ["--ros-args", "--disable-external-lib-logs"]  # no log file
        rclpy.init(args=arguments, context=context, domain_id=domain)
        super().__init__("irl_monitor", context=context, start_parameter_services=False)
        self._latest: dict[str, DiagnosticArray] = {}
        self.create_subscription(DiagnosticArray, diagnostics.TOPIC, self._hear, 100)
        self.spin_once = PollingExecutor(self).spin_once

    def sections(self, observer: str = "/irl_observer") -> dict[str, diagnostics.Section]:
        """Return an observer's diagnostics by title; none until it has been heard."""
        return diagnostics.from_message(observer, self._latest.get(observer, DiagnosticArray()))

    def estimate(self, observer: str = "/irl_observer") -> Estimate | None:
        """Return an observer's latest estimate."""
        return diagnostics.estimate_in(self.sections(observer))

    def forget(self, observer: str = "/irl_observer") -> None:
        """Drop what has been heard of an observer, so that only what it says next counts."""
        self.spin_once()
        self._latest.pop(observer, None)

    def close(self) -> None:
        """Leave the domain."""
        self.destroy_node()
        self.context.try_shutdown()

    def _hear(self, message: DiagnosticArray) -> None:
        if message.status:
            self._latest[message.status[0].name.partition(": ")[0]] = message


class Tap:
    """Hears a model's samples as an observer would, and only hands them on. It is a `Sink`."""

    def __init__(self, node: Node, model: Model) -> None:
        self._rows: list[list[float]] = []
        self._width = 1 + len(model.signals.names)
        self._aligner = Aligner(model, self)
        pace = Pace()
        self._inbox = Inbox(node, self._aligner.topics, Notices(node), lambda: pace.max_rate)

    def take(self) -> tuple[Array, Array]:
        """Return the (N,) times and (N, k) values since the last call."""
        self._inbox.refresh()
        for letter in self._inbox.take():
            self._aligner.receive(*letter)
        self._aligner.release(time.time())
        table, self._rows = np.reshape(self._rows, (-1, self._width)), []
        return table[:, 0], table[:, 1:]

    def add(self, time: float, values: Sequence[float], fresh: bool = True) -> None:
        self._rows.append([time, *values])

    def add_many(self, times: Array, values: Array, fresh: Array | None = None) -> None:
        self._rows += np.column_stack([times, values]).tolist()

    def interrupt(self, reason: str, *, restart_t: bool = False) -> None:
        """A break shows in the times."""

    def count_dropped(self, reason: str, count: int = 1) -> None:
        """The observer itself counts these."""
