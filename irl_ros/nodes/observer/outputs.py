"""Publish θ̂, Ŵ and η."""

import math
from collections.abc import Mapping

from rclpy.node import Node
from rclpy.publisher import Publisher
from std_msgs.msg import Float64, Float64MultiArray, MultiArrayDimension

from irl_ros.learning.estimate import Estimate
from irl_ros.rate_limit import RateLimit

REPEAT = 0.5  # s after which an unchanged estimate goes out again, for late subscribers


class Outputs:
    """The three topics. Each is silent until it has a number to show."""

    def __init__(self, node: Node, tick: float) -> None:
        """`offer` is called once in each `tick` seconds, but at any moment of it."""
        self._limit = RateLimit(jitter=tick)
        self._theta = node.create_publisher(Float64MultiArray, "~/theta", 10)
        self._weights = node.create_publisher(Float64MultiArray, "~/weights", 10)
        self._eta = node.create_publisher(Float64, "~/eta", 10)
        self._last: Estimate | None = None
        self._last_at = -math.inf

    def offer(self, estimate: Estimate, now: float, rate: float) -> None:
        """Publish the estimate if it is new or due again, at most `rate` times a second."""
        if estimate is self._last and now - self._last_at < REPEAT:
            return
        if estimate.status == "waiting" or not self._limit.admit(now, 1 / rate):
            return
        self._last, self._last_at = estimate, now
        _publish_named(self._theta, estimate.theta)
        _publish_named(self._weights, estimate.weights)
        if math.isfinite(estimate.eta):
            self._eta.publish(Float64(data=float(estimate.eta)))


def _publish_named(publisher: Publisher, values: Mapping[str, float]) -> None:
    data = [float(value) for value in values.values()]
    if data and not any(map(math.isfinite, data)):
        return
    message = Float64MultiArray(data=data)
    size = len(data)
    message.layout.dim = [MultiArrayDimension(label=",".join(values), size=size, stride=size)]
    publisher.publish(message)
