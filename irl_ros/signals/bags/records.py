"""What every kind of bag file holds, and the reading of one that may end too soon."""

import bz2
import importlib
import sys
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

MAX_RECORD = 1 << 29  # bytes, unpacked
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_PIECE = 1 << 12


class Channel(NamedTuple):
    """A topic in a bag file."""

    topic: str
    type: str
    definition: str  # as .msg or IDL text; empty if the bag has none
    encoding: str  # of its messages: "cdr" or "ros1"


class Record(NamedTuple):
    """One message, still serialised."""

    channel: Channel
    time: int  # of receipt, in ns
    data: bytes


# Reads a file from front to back, without its index. It yields None where it meets damage, and
# may leave out the data of topics other than those given.
Scan = Callable[[Path, Collection[str]], Iterator[Record | None]]


def zstd() -> Any:
    """Return the zstd module, which comes with Python 3.14 and otherwise with rosbags."""
    return importlib.import_module(
        "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    )


def unpack(data: bytes, compression: str) -> tuple[bytes, bool]:
    """Return as much as can be unpacked, and whether that was all."""
    if compression in ("", "none"):
        return data, True
    unpacker = _unpacker(compression)
    parts: list[bytes] = []
    room = MAX_RECORD
    try:
        for start in range(0, len(data), _PIECE):
            if unpacker is None or unpacker.eof or room <= 0:
                break
            limit = -1 if compression == "lz4" else room  # lz4 would set aside the whole limit
            parts.append(unpacker.decompress(data[start : start + _PIECE], limit))
            room -= len(parts[-1])
    except (OSError, RuntimeError, zstd().ZstdError):
        return b"".join(parts), False
    return b"".join(parts), bool(unpacker and unpacker.eof)


def _unpacker(compression: str) -> Any:
    if compression == "lz4":
        return importlib.import_module("lz4.frame").LZ4FrameDecompressor()
    if compression == "zstd":
        return zstd().ZstdDecompressor()
    return bz2.BZ2Decompressor() if compression == "bz2" else None
