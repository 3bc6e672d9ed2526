"""Salvage an MCAP file that rosbags refuses, such as one whose recorder was killed.

The layout is that of https://mcap.dev/spec.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from irl_ros.signals.bags.records import MAX_RECORD, Channel, Record, unpack

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 0x02, 0x03, 0x04, 0x05, 0x06, 0x0F
_RECORD_HEAD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")
_CHUNK_HEAD = struct.Struct("<24xI")


def scan(file: BinaryIO) -> Iterator[Record | None]:
    """Yield the messages in the order of the file, and None at damage."""
    file.seek(len(MAGIC))
    schemas: dict[int, tuple[str, str]] = {}
    channels: dict[int, Channel] = {}
    for kind, body in _flattened(file):
        try:
            if kind == _MESSAGE:
                key, time = _MESSAGE_HEAD.unpack_from(body)
                yield Record(channels[key], time, body[_MESSAGE_HEAD.size :])
            elif kind == _SCHEMA:
                name, _, definition = _strings(body, 2, 3)
                schemas[int.from_bytes(body[:2], "little")] = (name, definition)
            elif kind == _CHANNEL:
                key, schema = struct.unpack_from("<HH", body)
                topic, encoding = _strings(body, 4, 2)
                channels[key] = Channel(topic, *schemas.get(schema, ("", "")), encoding)
            elif kind in (_DATA_END, _FOOTER):
                return
            elif kind is None:
                yield None
        except (struct.error, KeyError):
            yield None
    yield None


def _flattened(file: BinaryIO) -> Iterator[tuple[int | None, bytes]]:
    """Yield each whole record, with the chunks opened. The kind is None at damage."""
    for kind, body, whole in _records(file):
        if kind != _CHUNK:
            yield kind if whole else None, body
            continue
        content, intact = _chunk_content(body, whole)
        for inner_kind, inner_body, inner_whole in _records(io.BytesIO(content)):
            yield inner_kind if inner_whole else None, inner_body
        if not intact:
            yield None, b""


def _records(file: BinaryIO) -> Iterator[tuple[int, bytes, bool]]:
    while len(head := file.read(_RECORD_HEAD.size)) == _RECORD_HEAD.size:
        kind, length = _RECORD_HEAD.unpack(head)
        if not kind or length > MAX_RECORD:
            yield kind, b"", False
            return
        body = file.read(length)
        yield kind, body, len(body) == length


def _chunk_content(body: bytes, whole: bool) -> tuple[bytes, bool]:
    try:
        (checksum,) = _CHUNK_HEAD.unpack_from(body)
        (compression,) = _strings(body, _CHUNK_HEAD.size, 1)
    except struct.error:
        return b"", False
    content, intact = unpack(body[_CHUNK_HEAD.size + 4 + len(compression) + 8 :], compression)
    if whole and (not intact or (checksum and zlib.crc32(content) != checksum)):
        return b"", False  # not cut short but altered, so any of it may be wrong
    return content, whole


def _strings(body: bytes, start: int, count: int) -> list[str]:
    strings = []
    for _ in range(count):
        (length,) = struct.unpack_from("<I", body, start)
        strings.append(body[start + 4 : start + 4 + length].decode(errors="replace"))
        start += 4 + length
    return strings
