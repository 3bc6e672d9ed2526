"""Survey the live graph, as `recognition.logs` surveys a bag."""

import time
from functools import partial
from typing import Any

from rclpy.node import Node

from irl_ros.nodes.observer.notices import Notices
from irl_ros.nodes.observer.subscriptions import AdaptiveSubscription
from irl_ros.recognition.sampling import TELLING, Sampler, is_description, short
from irl_ros.recognition.survey import Survey

_NEW_TOPICS = 0.25  # s between looks at the list of all topics, which is long on a large graph


class Surveying:
    """Subscribes to the topics under a namespace, and to every description, as they appear."""

    def __init__(self, node: Node, namespace: str, notices: Notices, everything: bool) -> None:
        """Without `everything`, it reads only the types that some robot is recognised by."""
        self._node, self._notices, self._everything = node, notices, everything
        self._prefix = f"/{namespace.strip('/')}/".replace("//", "/")
        self._sampler = Sampler()
        self._subscriptions: dict[str, AdaptiveSubscription] = {}
        self._due = 0.0
        self.forget = self._sampler.forget

    def refresh(self) -> None:
        """Follow the graph."""
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + _NEW_TOPICS
        for topic, types in self._node.get_topic_names_and_types():
            if topic not in self._subscriptions and types and self._is_wanted(topic, types[0]):
                hear = partial(self._hear, topic)
                self._subscriptions[topic] = AdaptiveSubscription(
                    self._node, topic, hear, self._notices
                )
        for subscription in self._subscriptions.values():
            subscription.refresh()

    def survey(self) -> Survey:
        """Return what has been heard."""
        return self._sampler.survey("the live graph", live=True)

    def close(self) -> None:
        """Stop listening."""
        while self._subscriptions:
            self._subscriptions.popitem()[1].close()
        self.forget()

    def _is_wanted(self, topic: str, type_name: str) -> bool:
        if "/irl_observer/" in topic or not self._sampler.declare(topic, type_name):
            return False
        read = self._everything or short(type_name) in TELLING
        return is_description(topic, type_name) or (read and topic.startswith(self._prefix))

    def _hear(self, topic: str, message: Any, info: dict[str, Any]) -> None:
        self._sampler.add(topic, 1e-9 * info["received_timestamp"] or time.time(), message)
