"""Play a rosbag2 or ROS 1 bag through the live node's alignment, with no ROS installed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from irl_ros.errors import IrlError
from irl_ros.model.interface import Model
from irl_ros.signals.alignment import Aligner, AlignmentSettings
from irl_ros.signals.bags.bag import ENDINGS, Bag, MissingTopic
from irl_ros.signals.bags.decoding import decode
from irl_ros.signals.bags.records import Record
from irl_ros.signals.bags.storage import is_storage
from irl_ros.signals.options import LogOptions
from irl_ros.signals.sink import Sink

_CLOCK = "/clock"


def is_bag(path: Path) -> bool:
    """Whether a log is a bag. A pipe is not looked into, as that would consume it."""
    if not path.is_file():
        return path.is_dir()
    return is_storage(path) or path.name.lower().endswith(ENDINGS)


def feed_bag(
    model: Model,
    path: Path,
    sink: Sink,
    settings: AlignmentSettings,
    options: LogOptions,
    warn: Callable[[str], object],
    progress: Callable[[float], object],
) -> None:
    """Give `sink` a bag's samples; see `irl_ros.signals.logs.feed`."""
    aligner = Aligner(model, sink, settings)
    if options.rate:
        warn("--rate is not used, since a bag has its own times")
    with _opened(path, warn) as bag:
        topics = [*aligner.topics, *[_CLOCK] * options.use_sim_time]
        found = bag.find(topics, options.namespace, options.own_namespace)
        clock = found.pop(_CLOCK) if options.use_sim_time else None
        readers = {name: [t for t in found if found[t] == name] for name in found.values()}
        records = bag.records({*readers, clock} if clock else readers, progress)
        now = 0.0
        for record, message in _decoded(records, sink, warn):
            arrived = record.time * 1e-9
            if not clock:
                now = arrived
            elif record.channel.topic == clock:
                now = message.clock.sec + 1e-9 * message.clock.nanosec
            for topic in readers.get(record.channel.topic, ()):
                aligner.receive(topic, message, now, arrived)
            aligner.release(now)
        aligner.finish()
        if missing := aligner.missing():
            raise IrlError("; ".join(missing))
    for warning in aligner.take_warnings():
        warn(warning)


def read_text_topic(path: Path, topic: str, namespace: str | None) -> str | None:
    """Return the first std_msgs/String on a topic, or None if the bag has no such topic."""
    with _opened(path, lambda warning: None) as bag:
        try:
            names = bag.find([topic], namespace).values()
        except MissingTopic:
            return None
        for record in bag.records(set(names), lambda share: None):
            if isinstance(text := getattr(decode(record), "data", None), str):
                return text
        raise IrlError(f"'{topic}' holds no text")


@contextmanager
def _opened(path: Path, warn: Callable[[str], object]) -> Iterator[Bag]:
    """Open a bag, and put its name on every error."""
    try:
        with Bag(path, warn) as bag:
            yield bag
    except IrlError as error:
        raise IrlError(f"{path}: {error}") from None


def _decoded(
    records: Iterator[Record], sink: Sink, warn: Callable[[str], object]
) -> Iterator[tuple[Record, Any]]:
    unreadable = set()
    for record in records:
        if (message := decode(record)) is not None:
            yield record, message
            continue
        sink.count_dropped("unreadable message")
        if record.channel.topic not in unreadable:
            unreadable.add(record.channel.topic)
            warn(
                f"some messages on {record.channel.topic!r} do not fit their type, and are left out"
            )
