"""Walk a ROS 1 bag from front to back.

The reader in rosbags holds an entry for every message in memory, and refuses a bag with no index.
The layout is that of format 2.0.
"""

import io
import struct
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import BinaryIO

from irl_ros.signals.bags.records import MAX_RECORD, Channel, Record, unpack

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _BAG_HEADER, _CHUNK, _CHUNK_INFO, _CONNECTION = (bytes([op]) for op in (2, 3, 5, 6, 7))
_TIME = struct.Struct("<II")

Fields = dict[bytes, bytes]


def scan(path: Path, _wanted: Collection[str]) -> Iterator[Record | None]:
    """Yield the messages in the order of the file, and None at damage."""
    with path.open("rb") as file:
        yield from _messages(file)


def _messages(file: BinaryIO) -> Iterator[Record | None]:
    file.seek(len(MAGIC))
    channels: dict[bytes, Channel] = {}
    chunks = None  # those that the index has yet to list
    for fields, data in _flattened(file):
        try:
            kind = fields[b"op"]
            if kind == _MESSAGE:
                seconds, nanoseconds = _TIME.unpack(fields[b"time"])
                yield Record(channels[fields[b"conn"]], seconds * 10**9 + nanoseconds, data)
            elif kind == _CONNECTION:
                channels.setdefault(fields[b"conn"], _channel(fields, _fields(data)))
            elif kind == _BAG_HEADER and any(fields[b"index_pos"]):
                chunks = int.from_bytes(fields[b"chunk_count"], "little")
            elif kind == _CHUNK_INFO and chunks:
                chunks -= 1
        except (struct.error, KeyError):
            yield None
    if chunks != 0:
        yield None


def _channel(fields: Fields, connection: Fields) -> Channel:
    texts = (fields[b"topic"], connection[b"type"], connection[b"message_definition"])
    topic, name, definition = (text.decode(errors="replace") for text in texts)
    return Channel(topic, name, definition, "ros1")


def _flattened(file: BinaryIO) -> Iterator[tuple[Fields, bytes]]:
    """Yield each whole record, with the chunks opened. The fields are empty at damage."""
    for fields, data, whole in _records(file):
        if fields.get(b"op") != _CHUNK:
            yield fields if whole else {}, data
            continue
        compression = fields.get(b"compression", b"").decode(errors="replace")
        if not data and compression != "none":  # still being written, so its length is not set
            data, whole = file.read(1 << 24), False
        content, intact = unpack(data, compression)
        if whole and not intact:
            content = b""  # not cut short but altered, so any of it may be wrong
        for inner_fields, inner_data, inner_whole in _records(io.BytesIO(content)):
            yield inner_fields if inner_whole else {}, inner_data
        if not (whole and intact):
            yield {}, b""


def _records(file: BinaryIO) -> Iterator[tuple[Fields, bytes, bool]]:
    while size := file.read(4):
        length = int.from_bytes(size, "little")
        head = file.read(length + 4) if 0 < length < 1 << 20 else b""
        data_length = int.from_bytes(head[length:], "little")
        if len(head) < length + 4 or data_length > MAX_RECORD:
            yield {}, b"", False
            return
        data = file.read(data_length)
        yield _fields(head[:length]), data, len(data) == data_length


def _fields(head: bytes) -> Fields:
    fields, start = {}, 0
    while start < len(head):
        end = start + 4 + int.from_bytes(head[start : start + 4], "little")
        name, _, value = head[start + 4 : end].partition(b"=")
        fields[name], start = value, end
    return fields
