"""Turn a bag's records into messages, with rosbags' type system."""

import functools
from collections.abc import Callable
from typing import Any

from irl_ros.errors import IrlError
from irl_ros.optional import require
from irl_ros.signals.bags import definitions
from irl_ros.signals.bags.records import ZSTD_MAGIC, Channel, Record, unpack
from irl_ros.signals.faults import listing

_IDL_PART = "=" * 80 + "\nIDL: "
_MOST_SPARE = 64  # bytes


def decode(record: Record) -> Any:
    """Return a record's message, or None if its bytes are not one.

    Raises:
        IrlError: No message of this channel can be read.
    """
    readers, data = _deserializers(record.channel), record.data
    if data[:4] == ZSTD_MAGIC and record.channel.encoding == "cdr":  # CDR begins with a zero
        data, _ = unpack(data, "zstd")
    for place, deserialize in enumerate(readers):
        # ROS leaves 4 spare bytes at the end for each empty array of doubles; rosbags refuses them.
        for spare in range(0, min(_MOST_SPARE + 1, len(data)), 4):
            try:
                message = deserialize(data[: len(data) - spare])
            except Exception:  # generated code, which raises all kinds on bad bytes
                continue
            if place:
                readers.insert(0, readers.pop(place))
            return message
    return None


@functools.lru_cache(maxsize=256)
def _deserializers(channel: Channel) -> list[Callable[[bytes], Any]]:
    """Return a function for each layout that the channel's type may have, the likeliest first."""
    if channel.type.count("/") == 1:  # as in ROS 1
        channel = channel._replace(type=channel.type.replace("/", "/msg/"))
    topic, name = listing([channel.topic]), listing([channel.type])
    if channel.encoding not in ("cdr", "ros1"):
        raise IrlError(
            f"'{topic}' is encoded as '{listing([channel.encoding])}', not as a ROS message"
        )
    own = _own_types(channel)
    stores = [own] if own else _other_types(channel)
    if not stores:
        raise IrlError(
            f"'{topic}' is of type {name}, which is not a standard one, and the bag holds no "
            "usable definition of it. Source the workspace that has its package, and run this again"
        )
    readers = (
        s.deserialize_cdr if channel.encoding == "cdr" else s.deserialize_ros1 for s in stores
    )
    return [functools.partial(read, typename=channel.type) for read in readers]


def _own_types(channel: Channel) -> Any:
    """Return a type store with the bag's own definition, or None if it has none that is whole."""
    if not channel.definition:
        return None
    typesys = require("rosbags.typesys")
    store = typesys.get_typestore(typesys.Stores.EMPTY)
    try:
        if channel.definition.startswith(_IDL_PART):
            parts = channel.definition.split(_IDL_PART)[1:]
            found = [typesys.get_types_from_idl(part.partition("\n")[2]) for part in parts]
        else:
            found = [typesys.get_types_from_msg(channel.definition, channel.type)]
        store.register({name: fields for types in found for name, fields in types.items()})
        store.get_msgdef(channel.type)
    except (typesys.TypesysError, KeyError, RecursionError, SyntaxError):
        return None
    return store


def _other_types(channel: Channel) -> list[Any]:
    """Return a type store for each layout that is known without the bag's help."""
    if channel.encoding == "ros1":
        return [store for store in [_standard("ROS1_NOETIC")] if channel.type in store.types]
    # Bags from before Iron define no types. Of the later ones, only those that a script wrote.
    standard = [_standard("ROS2_HUMBLE"), _standard("ROS2_JAZZY")]
    if stores := [store for store in standard if channel.type in store.types]:
        return stores
    return [s for text in definitions.layouts(channel.type) if (s := _extended(channel.type, text))]


def _extended(name: str, text: str) -> Any:
    """Return Humble's types with one more and those that it needs, or None if any is unknown."""
    typesys = require("rosbags.typesys")
    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    pending = [(name, text)]
    try:
        while pending:
            part, text = pending.pop()
            store.register(typesys.get_types_from_msg(text, part))
            needed = definitions.parts(part, text) - store.types.keys()
            pending += [(each, next(definitions.layouts(each))) for each in sorted(needed)]
        store.get_msgdef(name)
    except (typesys.TypesysError, StopIteration, KeyError, RecursionError, SyntaxError):
        return None
    return store


@functools.cache
def _standard(release: str) -> Any:
    typesys = require("rosbags.typesys")
    return typesys.get_typestore(typesys.Stores[release])
