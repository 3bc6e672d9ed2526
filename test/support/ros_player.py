"""Publish samples as a robot would, from the test's own node."""

import time
from collections import Counter
from typing import NamedTuple

from rclpy.serialization import serialize_message

from irl_ros.nodes.observer.inbox import LOST
from irl_ros.nodes.simulator.signal_publisher import composers, time_message
from irl_ros.signals.bags.bag import Bag

EPOCH = 1_700_000_000  # s; the stamps' origin
LEAD = 1000  # messages that the player may be ahead of the observer


class Event(NamedTuple):
    """One serialised message, and when to send it."""

    time: float
    topic: str
    data: bytes


def stamp(seconds, origin=EPOCH):
    return time_message(origin * 10**9 + round(1e9 * seconds))


def model_composers(model):
    return composers([model.signals.topics.get(name) for name in model.signals.names])


def events(model, times, values, edit=None, origin=EPOCH):
    """Return the messages for samples.

    `edit(index, topic, message)` may return a list of messages to send in the place of one.
    """
    found, by_topic = [], model_composers(model)
    for index, (t, sample) in enumerate(zip(times.tolist(), values.tolist(), strict=True)):
        for topic, composer in by_topic.items():
            message = composer.fill(stamp(t, origin), sample)
            edited = edit(index, topic, message) if edit else None
            sent = [message] if edited is None else edited
            found += [Event(t, topic, serialize_message(each)) for each in sent]
    return found


def recorded_events(path, topics):
    """Return a bag's messages on some topics, byte for byte, timed from the first."""
    with Bag(path, warn=print) as bag:
        named = {name: topic for topic, name in bag.find(topics, None).items()}
        records = list(bag.records(named, lambda share: None))
    start = records[0].time
    return [Event(1e-9 * (r.time - start), named[r.channel.topic], r.data) for r in records]


class Player:
    """Publishers for a model's topics, connected to one observer.

    It never runs far ahead of the observer, so that a loaded machine loses no message.
    """

    def __init__(self, observer, model, qos=2 * LEAD, more_topics=None, types=None):
        """`types` gives the message type of each topic, where the model's paths do not tell."""
        self._observer, self._graph = observer, observer.graph
        self._namespace = observer.name.rpartition("/")[0]
        types = types or {topic: type(c.message) for topic, c in model_composers(model).items()}
        self.publishers = {
            topic: self._graph.node.create_publisher(kind, self._name(topic), qos)
            for topic, kind in (types | (more_topics or {})).items()
        }
        self._graph.wait_until(
            lambda: all(p.get_subscription_count() for p in self.publishers.values()),
            "the observer to subscribe",
        )
        self._graph.node.forget(observer.name)
        observer.wait_for()
        self._read = [self._name(topic) for topic in types]
        self._sent = Counter(observer.counts("signals", "received"))
        self._lost_before = self._lost()

    def play(self, events, speed=10.0, catch_up=True):
        """Send the events at `speed` times real time, and wait until they have been received.

        Without `catch_up`, a late message delays all that follow, so that none are bunched.
        """
        start = time.monotonic() - events[0].time / speed
        checked, previous = 0, None
        for count, event in enumerate(events):
            if count - checked > 200 and event.time != previous:  # never in the middle of a sample
                checked = count
                self._graph.node.spin_once(wait=False)
                if self._lead() > LEAD:
                    self.wait()
                    start = time.monotonic() - event.time / speed
            if (wait := start + event.time / speed - time.monotonic()) > 0:
                time.sleep(wait)
            self.send([event])
            previous = event.time
            if not catch_up:
                start = time.monotonic() - event.time / speed
        self.wait()

    def send(self, events):
        """Send the events at once, whether or not the observer keeps up."""
        for event in events:
            self.publishers[event.topic].publish(event.data)
            self._sent[self._name(event.topic)] += 1

    def wait(self):
        """Wait until the observer has received, or counted as lost, all that was sent."""
        self._graph.wait_until(lambda: self._lead() <= 0, "the observer to receive everything")

    def close(self):
        for publisher in self.publishers.values():
            self._graph.node.destroy_publisher(publisher)

    def _lead(self):
        received = self._observer.counts("signals", "received")
        lost = self._lost() - self._lost_before
        return sum(self._sent[name] - received.get(name, 0) for name in self._read) - lost

    def _lost(self):
        return self._observer.counts("estimate", "dropped").get(LOST, 0)

    def _name(self, topic):
        return topic if topic.startswith("/") else f"{self._namespace}/{topic}"
