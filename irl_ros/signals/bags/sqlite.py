"""Read a rosbag2 SQLite file in the order in which it was written."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path

from irl_ros.signals.bags import sqlite_pages
from irl_ros.signals.bags.records import Channel, Record

MAGIC = b"SQLite format 3\0"


def scan(path: Path, wanted: Collection[str]) -> Iterator[Record | None]:
    """Yield the messages, and None at damage. Those of unwanted topics may come with no data."""
    last = -1
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as base:
            base.text_factory = lambda text: text.decode(errors="replace")
            channels = _channels(base)
            keys = ",".join(str(key) for key in channels if channels[key].topic in wanted)
            for row in base.execute(
                f"SELECT id, topic_id, timestamp, CASE WHEN topic_id IN ({keys}) THEN data "
                "ELSE x'' END FROM messages ORDER BY id"
            ):
                match row:
                    case int(last), key, int(time), bytes(data) if key in channels:
                        yield Record(channels[key], time, data)
                    case _:
                        yield None
    except (sqlite3.Error, UnicodeDecodeError):  # the second, for an error that quotes the damage
        yield None
        with path.open("rb") as file:
            yield from sqlite_pages.salvage(file, after=last)


def _channels(base: sqlite3.Connection) -> dict[int, Channel]:
    definitions = {}
    with suppress(sqlite3.OperationalError):  # there are none before Iron
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        definitions = dict(base.execute(query))
    rows = base.execute("SELECT id, name, type, serialization_format FROM topics")
    return {
        key: Channel(str(topic), str(name), str(definitions.get(name) or ""), str(encoding))
        for key, topic, name, encoding in rows
        if isinstance(key, int)
    }
