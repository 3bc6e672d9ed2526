"""Decode a text file, whichever editor saved it."""

import codecs
from pathlib import Path

from irl_ros.errors import IrlError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(start: bytes) -> str:
    """Return the Unicode encoding that a file's first bytes show, by a mark or by their zeros."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if 4 * zeros.count(0) > len(start):
            return encoding
    return "utf-8"


def read_text(path: Path, max_bytes: int) -> str:
    """Return the whole text of a small file. What is not Unicode is taken as Windows-1252."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise IrlError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(raw) > max_bytes:
        raise IrlError(f"{path}: the file is larger than the limit of {max_bytes // 1024} KiB")
    raw = raw.removeprefix(codecs.BOM_UTF8)
    try:
        return raw.decode(detect_encoding(raw[:64]))
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
