"""The time at which messages arrive: the wall's, or under `use_sim_time` that of /clock."""

import time

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from rosgraph_msgs.msg import Clock

from irl_ros.nodes.observer.notices import Notices

PATIENCE = 2.0  # s of wall time without a new /clock value before that is reported
_TROUBLE = {
    "absent": "use_sim_time is set, but nothing is heard on /clock. Learning goes on, with the "
    "wall's time for messages that have no stamp. Start the simulator, give `ros2 bag play` "
    "--clock, or unset use_sim_time",
    "paused": "/clock is paused. What was learned is kept, and learning goes on with the data",
}


class ArrivalClock:
    """Follows every /clock message in turn, where the node's own clock keeps only the latest."""

    def __init__(self, node: Node, notices: Notices) -> None:
        self._node = node
        self._notices = notices
        self._subscription: Subscription | None = None
        self._simulated: float | None = None
        self._moved_at = time.monotonic()
        self.state = "wall"
        self.stops = 0
        self.check()

    def at(self, wall_time: float) -> float:
        """Return the node's time for the message being delivered, which arrived at `wall_time`."""
        return wall_time if self._simulated is None else self._simulated

    def check(self) -> None:
        """Follow `use_sim_time`, and notice a /clock that is absent or paused."""
        if not self._node.get_parameter("use_sim_time").value:
            if self._subscription is not None:
                self._node.destroy_subscription(self._subscription)
            self._subscription, self._simulated, self.state = None, None, "wall"
            return
        if self._subscription is None:
            qos = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._subscription = self._node.create_subscription(Clock, "/clock", self._hear, qos)
            self._moved_at = time.monotonic()
        if time.monotonic() - self._moved_at < PATIENCE:
            self.state = "simulated"
        elif not self.stopped:
            self.state = "absent" if self._simulated is None else "paused"
            self.stops += 1
            self._notices.warn(_TROUBLE[self.state])

    @property
    def stopped(self) -> bool:
        """Whether /clock is wanted but does not move."""
        return self.state in _TROUBLE

    def _hear(self, message: Clock) -> None:
        simulated = message.clock.sec + 1e-9 * message.clock.nanosec
        if simulated != self._simulated:
            self._simulated, self._moved_at = simulated, time.monotonic()
