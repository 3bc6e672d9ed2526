"""Turn a bag's records into messages, with rosbags' type system."""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from irl_ros.errors import IrlError
from irl_ros.optional import require
from irl_ros.signals.bags.records import ZSTD_MAGIC, Channel, Record, unpack
from irl_ros.signals.faults import listing

_IDL_PART = "=" * 80 + "\nIDL: "
_MOST_SPARE = 64  # bytes


def decode(record: Record) -> Any:
    """Return a record's message, or None if its bytes are not one.

    Raises:
        IrlError: No message of this channel can be read.
    """
    deserialize, data = _deserializer(record.channel), record.data
    if data[:4] == ZSTD_MAGIC and record.channel.encoding == "cdr":  # CDR begins with a zero
        data, _ = unpack(data, "zstd")
    # ROS leaves 4 spare bytes at the end for each empty array of doubles; rosbags refuses them.
    for spare in range(0, min(_MOST_SPARE + 1, len(data)), 4):
        with suppress(Exception):  # generated code, which raises all kinds on bad bytes
            return deserialize(data[: len(data) - spare])
    return None


@functools.lru_cache(maxsize=256)
def _deserializer(channel: Channel) -> Callable[[bytes], Any]:
    if channel.type.count("/") == 1:  # as in ROS 1
        channel = channel._replace(type=channel.type.replace("/", "/msg/"))
    topic, name = listing([channel.topic]), listing([channel.type])
    if channel.encoding not in ("cdr", "ros1"):
        raise IrlError(
            f"'{topic}' is encoded as '{listing([channel.encoding])}', not as a ROS message"
        )
    store = _own_types(channel) or _standard_types(channel.encoding)
    if channel.type not in store.types:
        raise IrlError(
            f"'{topic}' is of type {name}, which is not a standard one, and the bag holds no "
            "usable definition of it. Where its package is installed, 'ros2 bag convert' adds one"
        )
    deserialize = store.deserialize_cdr if channel.encoding == "cdr" else store.deserialize_ros1
    return lambda data: deserialize(data, channel.type)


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


@functools.cache
def _standard_types(encoding: str) -> Any:
    """Return the types that come with ROS. Bags from before Iron define none themselves."""
    typesys = require("rosbags.typesys")
    stores = typesys.Stores
    return typesys.get_typestore(stores.ROS2_JAZZY if encoding == "cdr" else stores.ROS1_NOETIC)
