"""A node that watches observers from outside, for the demo, the tests and the benchmarks."""

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from irl_ros.learning.estimate import Estimate
from irl_ros.nodes import diagnostics
from irl_ros.nodes.executor import PollingExecutor


class Monitor(Node):
    """Keeps the latest diagnostics of each observer on a domain, in a context of its own."""

    def __init__(self, domain: int) -> None:
        context = rclpy.Context()
        rclpy.init(args=[], context=context, domain_id=domain)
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
