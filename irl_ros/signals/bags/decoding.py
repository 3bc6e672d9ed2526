"""Turn a bag's records into messages, with rosbags' type system."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from irl_ros.errors import IrlError
from irl_ros.optional import require
from irl_ros.signals.bags import definitions
from irl_ros.signals.bags.records import ZSTD_MAGIC, Channel, Record, unpack
from irl_ros.signals.faults import listing

_IDL_PART = "=" * 80 + "\nIDL: "
# Fast DDS gives a serialised message the length that it estimated, with any bytes in what is over.
_SPARE = 64  # bytes that any message may have; a shorter layout of its type would leave more
_SPARE_IF_EMPTY = 8  # more for each empty array, whose alignment is estimated but not written


def decode(record: Record) -> Any:
    """Return a record's message, or None if its bytes are not one.

    Raises:
        IrlError: No message of this channel can be read.
    """
    readers, data = _deserializers(record.channel), record.data
    if data[:4] == ZSTD_MAGIC and record.channel.encoding == "cdr":  # CDR begins with a zero
        data, _ = unpack(data, "zstd")
    for place, deserialize in enumerate(readers):
        try:
            message = deserialize(data)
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
    if channel.encoding == "ros1":
        return [functools.partial(s.deserialize_ros1, typename=channel.type) for s in stores]
    return [functools.partial(_from_cdr, store, channel.type) for store in stores]


def _from_cdr(store: Any, name: str, data: bytes) -> Any:
    """Do as the store's `deserialize_cdr`, which refuses spare bytes at the end."""
    kind = store.get_msgdef(name)
    read = {b"\0\0": kind.deserialize_cdr_be, b"\0\1": kind.deserialize_cdr_le}[data[:2]]
    message, length = read(body := data[4:], 0, kind.cls, store)
    excess = len(body) - length - _SPARE
    if excess > 0 and excess > _SPARE_IF_EMPTY * _empty_arrays(message):
        raise ValueError("the bytes are those of a longer type")
    return message


def _empty_arrays(value: Any) -> int:
    if isinstance(value, np.ndarray):
        return int(not value.size)
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    return sum(map(_empty_arrays, value)) if isinstance(value, list) else 0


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
