"""Salvage a rosbag2 SQLite file that was cut short.

SQLite reaches rows through interior pages, which it moves towards the end as a table grows, so it
often finds no row at all in such a file. This reads the leaf pages directly, and tells the tables
apart by the types in their rows. The layout is that of https://www.sqlite.org/fileformat.html.
"""

import struct
from collections.abc import Iterator
from itertools import count
from typing import Any, BinaryIO

from irl_ros.signals.bags.records import MAX_RECORD, Channel, Record

_TABLE_LEAF = 0x0D
_INTEGER_SIZES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0, 0, 0)  # by serial type


def salvage(file: BinaryIO, after: int) -> Iterator[Record]:
    """Yield the messages whose row numbers are past `after`, in the order of the file."""
    topics, definitions = {}, {}
    for key, row in _rows(file):
        match row:
            case [None, str(name), "ros2msg" | "ros2idl" | "unknown", str(definition), *_]:
                definitions[name] = definition
            case [None, str(topic), str(name), str(encoding), *_]:
                topics[key] = (topic, name, encoding)
    channels = {
        key: Channel(topic, name, definitions.get(name, ""), encoding)
        for key, (topic, name, encoding) in topics.items()
    }
    for number, row in _rows(file):
        match row:
            case [None, int(key), int(time), bytes(data)] if key in channels and number > after:
                yield Record(channels[key], time, data)


def _rows(file: BinaryIO) -> Iterator[tuple[int, list[Any]]]:
    """Yield the key and the values of every readable row of every table."""
    file.seek(16)
    size = int.from_bytes(file.read(2), "big")
    size = 65536 if size == 1 else max(size, 512)
    for number in count(2):
        page = _page(file, number, size)
        if len(page) < size:
            return
        if page[0] != _TABLE_LEAF:
            continue
        cells = min(int.from_bytes(page[3:5], "big"), (size - 8) // 2)
        for start in struct.unpack_from(f">{cells}H", page, 8):
            try:
                length, start = _varint(page, start)
                key, start = _varint(page, start)
                yield key, _values(_payload(file, page, start, length))
            except (IndexError, ValueError):
                continue


def _page(file: BinaryIO, number: int, size: int) -> bytes:
    file.seek((number - 1) * size)
    return file.read(size)


def _payload(file: BinaryIO, page: bytes, start: int, length: int) -> bytes:
    """Return a cell's content, with the part that spills onto overflow pages."""
    size = len(page)
    local, least = length, (size - 12) * 32 // 255 - 23
    if length > size - 35:
        local = least + (length - least) % (size - 4)
        local = local if local <= size - 35 else least
    payload = bytearray(page[start : start + local])
    link = page[start + local : start + local + 4]
    while len(payload) < length <= MAX_RECORD and any(link):
        overflow = _page(file, int.from_bytes(link, "big"), size)
        link = overflow[:4]
        payload += overflow[4:]
    if len(payload) < length:
        raise ValueError("the rest is in the lost part")
    return bytes(payload[:length])


def _values(payload: bytes) -> list[Any]:
    head_end, position = _varint(payload, 0)
    start, values = head_end, list[Any]()
    while position < head_end:
        kind, position = _varint(payload, position)
        size = (kind - 12) // 2 if kind >= 12 else _INTEGER_SIZES[kind]
        raw, start = payload[start : start + size], start + size
        if kind >= 12:
            values.append(raw.decode() if kind % 2 else raw)
        else:
            values.append({0: None, 8: 0, 9: 1}.get(kind, int.from_bytes(raw, "big", signed=True)))
    return values


def _varint(data: bytes, start: int) -> tuple[int, int]:
    value = 0
    for position in range(start, start + 8):
        value = value << 7 | data[position] & 0x7F
        if data[position] < 0x80:
            return value, position + 1
    return value << 8 | data[start + 8], start + 9
