"""Walk an MCAP file from front to back, with the `mcap` library's stream reader.

Chunks, indexes and the summary are all optional in the format, so none is relied on. Chunks are
opened here, since the library sets no limit to their size and gives up on one that is cut short.
"""

import io
import struct
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from irl_ros.optional import require
from irl_ros.signals.bags.records import MAX_RECORD, Channel, Record, unpack

MAGIC = b"\x89MCAP0\r\n"
_END = struct.pack("<BQ20x", 0x02, 20) + MAGIC  # an empty footer


def scan(path: Path, _wanted: Collection[str]) -> Iterator[Record | None]:
    """Yield the messages in the order of the file, and None at damage."""
    kinds = require("mcap.records")
    schemas: dict[int, tuple[str, str]] = {}
    channels: dict[int, Channel] = {}
    for record in _flattened(path, kinds.Chunk):
        if isinstance(record, kinds.Message):
            channel = channels.get(record.channel_id)
            yield channel and Record(channel, record.log_time, record.data)
        elif isinstance(record, kinds.Schema):
            schemas[record.id] = (record.name, record.data.decode(errors="replace"))
        elif isinstance(record, kinds.Channel):
            schema = schemas.get(record.schema_id, ("", ""))
            channels[record.id] = Channel(record.topic, *schema, record.message_encoding)
        elif isinstance(record, kinds.DataEnd):
            return
        elif record is None:
            yield None


def _flattened(path: Path, chunk_kind: type) -> Iterator[Any]:
    """Yield each whole record, with the chunks opened, and None at damage."""
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        for record, whole in _records(file):
            if isinstance(record, chunk_kind):
                inner = _records(io.BytesIO(_content(record, whole)))
                yield from (each if entire else None for each, entire in inner)
            else:
                yield record if whole else None


def _content(chunk: Any, whole: bool) -> bytes:
    """Return a chunk's records. They end in a footer only if all of them are there."""
    content, intact = unpack(chunk.data, chunk.compression)
    if not whole:
        return content
    if intact and chunk.uncompressed_crc in (0, zlib.crc32(content)):
        return content + _END
    return b""  # not cut short but altered, so any of it may be wrong


def _records(file: BinaryIO) -> Iterator[tuple[Any, bool]]:
    """Yield each record and whether all its bytes were there. Reading ends at one that is not."""
    source, errors = _Source(file), require("mcap.exceptions")
    reader = require("mcap.stream_reader").StreamReader(source, skip_magic=True, emit_chunks=True)
    try:
        for record in reader.records:
            yield record, not source.short
    except (errors.McapError, struct.error, ValueError):
        yield None, False


class _Source:
    """A file that refuses an absurd length, and notes a read that came short."""

    def __init__(self, file: BinaryIO) -> None:
        self._read = file.read
        self.short = False

    def read(self, length: int) -> bytes:
        if not 0 <= length <= MAX_RECORD:
            raise ValueError(length)
        if self.short:  # the library reads on to the record's end before it gives what it has
            return b"\0"
        data = self._read(length)
        self.short = len(data) < length
        return data
