"""Buffer the messages of the model's topics until the timer takes them."""

import time
from collections import Counter
from collections.abc import Callable, Container, Iterable
from functools import partial
from typing import Any

from rclpy.node import Node

from irl_ros.nodes.observer.clock import ArrivalClock
from irl_ros.nodes.observer.losses import LossCounter
from irl_ros.nodes.observer.notices import Notices
from irl_ros.nodes.observer.subscriptions import AdaptiveSubscription

# The topic as the model writes it, the message, and when it came: by the node's clock, by the wall.
Letter = tuple[str, Any, float, float]

OVER_RATE = "over the rate limit"
LOST = "lost in transport"


class Inbox:
    """Holds at most `max_rate()` messages for each topic and second. The rest are counted.

    What is over the limit is the end of each second, on all topics alike, so that what is kept
    is whole stretches of motion and not a thinned stream whose inputs are missing.
    """

    def __init__(
        self, node: Node, topics: Iterable[str], notices: Notices, max_rate: Callable[[], float]
    ) -> None:
        self.clock = ArrivalClock(node, notices)
        self._notices, self._max_rate = notices, max_rate
        self._letters: list[Letter] = []
        self._second = 0
        self._this_second: Counter[str] = Counter()
        self._dropped: Counter[tuple[str, str]] = Counter()
        self.received: Counter[str] = Counter()
        self.subscriptions = {
            topic: AdaptiveSubscription(node, topic, partial(self._keep, topic), notices)
            for topic in topics
        }
        self._heard_at = dict.fromkeys(self.subscriptions, time.time())
        self._losses = {
            topic: LossCounter(partial(node.count_publishers, subscription.name))
            for topic, subscription in self.subscriptions.items()
        }

    def refresh(self) -> None:
        """Follow the graph and the clock."""
        self.clock.check()
        for topic, subscription in self.subscriptions.items():
            if subscription.refresh():
                self._losses[topic].forget()

    @property
    def holds_letters(self) -> bool:
        """Whether `take` would return any."""
        return bool(self._letters)

    def take(self) -> list[Letter]:
        """Return the messages since the last call, in their order of arrival."""
        letters, self._letters = self._letters, []
        return letters

    def discard(self, but: Container[str]) -> None:
        """Throw away all messages, save the latest on each of some topics."""
        self._letters = list({item[0]: item for item in self._letters if item[0] in but}.values())
        self._dropped.clear()

    def silent(self, seconds: float) -> list[str]:
        """Return the topics on which nothing has come for so long, or since the start."""
        return [topic for topic, heard in self._heard_at.items() if time.time() - heard > seconds]

    def take_dropped(self) -> list[tuple[str, int]]:
        """Return the reasons and counts of messages dropped since the last call, and warn."""
        if not self._dropped:
            return []
        dropped, self._dropped = self._dropped, Counter()
        for topic, reason in dropped:
            self._notices.warn(self._warning(self.subscriptions[topic].name, reason))
        return [(reason, count) for (_, reason), count in dropped.items()]

    def _warning(self, name: str, reason: str) -> str:
        if reason == OVER_RATE:
            return (
                f"{name} brings more than max_rate = {self._max_rate():g} messages a second, "
                "and the rest are dropped. Publish more slowly, or raise max_rate"
            )
        return (
            f"messages on {name} were lost before the observer could read them. If the count "
            "keeps rising, make the publisher reliable, or lighten the network or this computer"
        )

    def _keep(self, topic: str, message: Any, info: dict[str, Any]) -> None:
        self.received[topic] += 1
        if lost := self._losses[topic].before(info.get("publication_sequence_number")):
            self._dropped[topic, LOST] += lost
        arrived = self._heard_at[topic] = info["received_timestamp"] * 1e-9
        if int(arrived) != self._second:
            self._second = int(arrived)
            self._this_second.clear()
        self._this_second[topic] += 1
        if self._this_second[topic] > self._max_rate():
            self._dropped[topic, OVER_RATE] += 1
        else:
            self._letters.append((topic, message, self.clock.at(arrived), arrived))
