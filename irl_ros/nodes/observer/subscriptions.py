"""Subscribe to a topic of any type, with a QoS that fits whoever publishes it."""

import dataclasses
import importlib
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from rclpy.type_support import check_is_valid_msg_type

from irl_ros.errors import IrlError, did_you_mean
from irl_ros.nodes.observer.notices import Notices
from irl_ros.nodes.observer.views import Viewer
from irl_ros.nodes.runtime.releases import Info, parameter_overrides
from irl_ros.parameters import Parameter

DEPTH = 2000  # messages that DDS keeps for each topic while the node is busy
_RECHECK = 0.5  # s between close looks at publishers whose number stays the same
_ENUMS = {
    "reliability": ReliabilityPolicy,
    "durability": DurabilityPolicy,
    "history": HistoryPolicy,
}
_POLICIES = {
    "reliability": Parameter("", "", "", choices=("reliable", "best_effort", "system_default")),
    "durability": Parameter("", "", "", choices=("volatile", "transient_local", "system_default")),
    "history": Parameter("", "", "", choices=("keep_last", "keep_all", "system_default")),
    "depth": Parameter("", DEPTH, "", 1, 100_000),
}


class AdaptiveSubscription:
    """Subscribes once the graph tells the topic's type, and again if new publishers need it."""

    def __init__(
        self, node: Node, topic: str, callback: Callable[..., None], notices: Notices
    ) -> None:
        """`callback` takes the message and rclpy's information on it."""
        try:
            node.count_publishers(topic)  # validates the name
        except (NameValidationException, ValueError) as error:
            cause = str(error).splitlines()[0].rstrip(":")
            raise IrlError(f"topic '{topic}': {cause}") from error
        self.name = node.resolve_topic_name(topic)
        self._node, self._topic, self._callback, self._notices = node, topic, callback, notices
        self._overrides = _qos_overrides(node, self.name)
        self._subscription: Subscription | None = None
        self._type = ""
        self._counted, self._due = 0, 0.0
        self.publishers = 0

    def refresh(self) -> bool:
        """Look at the graph, and tell whether that led to a new subscription."""
        count, now = self._node.count_publishers(self.name), time.monotonic()
        if count == self._counted and now < self._due:
            return False
        self._counted, self._due = count, now + _RECHECK
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        types = sorted({publisher.topic_type for publisher in publishers})
        if not types:
            self.publishers = 0
            return False
        chosen = self._type if self._type in types else types[0]
        if len(types) > 1:
            self._notices.warn(f"{self.name} has types {', '.join(types)}; only {chosen} is read")
        publishers = [publisher for publisher in publishers if publisher.topic_type == chosen]
        self.publishers = len(publishers)
        qos = self._qos_for([publisher.qos_profile for publisher in publishers])
        if not all(_hears(qos, publisher.qos_profile) for publisher in publishers):
            self._notices.warn(
                f"a publisher of {self.name} offers less than the qos_overrides ask for, so it is "
                "not heard. Remove the override of reliability or durability"
            )
        present = self._subscription
        if present is not None and chosen == self._type and _hears(present.qos_profile, qos):
            return False
        return self._subscribe(chosen, qos)

    def close(self) -> None:
        """End the subscription, if there is one."""
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        self._subscription = None

    def _qos_for(self, offers: list[QoSProfile]) -> QoSProfile:
        """Ask for the most that every publisher offers."""
        policies: dict[str, Any] = {"depth": DEPTH, "history": HistoryPolicy.KEEP_LAST}
        if any(offer.reliability == ReliabilityPolicy.BEST_EFFORT for offer in offers):
            policies["reliability"] = ReliabilityPolicy.BEST_EFFORT
        if all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers):
            policies["durability"] = DurabilityPolicy.TRANSIENT_LOCAL
        return QoSProfile(**policies | self._overrides)

    def _subscribe(self, type_name: str, qos: QoSProfile) -> bool:
        module, _, name = type_name.replace("/", ".").rpartition(".")
        try:
            message_type = getattr(importlib.import_module(module), name)
            check_is_valid_msg_type(message_type)
        except Exception:  # a package that is absent or half built fails in many ways
            self._notices.warn(
                f"{self.name} has type {type_name}, which is not installed here. "
                "Source the workspace that holds it, and start again"
            )
            return False
        self.close()
        self._type = type_name
        self._subscription = self._node.create_subscription(
            message_type, self._topic, partial(self._hear, Viewer(message_type)), qos, raw=True
        )
        return True

    def _hear(self, viewer: Viewer, data: bytes, info: Info) -> None:
        if (message := viewer(data)) is not None:
            self._callback(message, info)
        else:
            self._notices.warn(
                f"some messages on {self.name} do not fit {self._type} as it is installed here, "
                "and are left out. Is their publisher of another ROS 2 release?"
            )


def _hears(wanted: QoSProfile, offered: QoSProfile) -> bool:
    reliable, latched = ReliabilityPolicy.RELIABLE, DurabilityPolicy.TRANSIENT_LOCAL
    return not (
        (wanted.reliability == reliable and offered.reliability == ReliabilityPolicy.BEST_EFFORT)
        or (wanted.durability == latched and offered.durability == DurabilityPolicy.VOLATILE)
    )


def queues_are_overridden(node: Node) -> bool:
    """Whether some topic's queue in DDS may be shorter than `DEPTH`."""
    names = parameter_overrides(node)
    return any(name.endswith((".subscription.depth", ".subscription.history")) for name in names)


def _qos_overrides(node: Node, topic: str) -> dict[str, Any]:
    """Read ROS's usual parameters for a topic's QoS.

    rclpy would read them only on subscribing, which here may be long after the start.
    """
    prefix = f"qos_overrides.{topic}.subscription."
    policies = {}
    for name, given in parameter_overrides(node).items():
        if name.startswith(prefix):
            policy = name.removeprefix(prefix)
            if policy not in _POLICIES:
                near = did_you_mean(policy, _POLICIES)
                raise IrlError(f"parameter '{name}': '{policy}' cannot be overridden{near}")
            value = dataclasses.replace(_POLICIES[policy], name=name).checked(given.value)
            if not node.has_parameter(name):
                node.declare_parameter(name, value, ParameterDescriptor(read_only=True))
            policies[policy] = _ENUMS[policy][value.upper()] if policy in _ENUMS else value
    return policies
