"""PX4's ULog, read by pyulog: a table for each topic. Instance 1 of `topic` is `topic_1`."""

import io
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import Any

from irl_ros.errors import IrlError
from irl_ros.optional import require
from irl_ros.signals.tables.formats.binary import (
    BATCH_ROWS,
    MAX_DEPTH,
    MAX_HELD,
    NamedTable,
    guarded,
)
from irl_ros.signals.tables.matching import Header
from irl_ros.signals.tables.table import Batch, Table, Tables, Warn

_MAX_STEPS = 1 << 19  # back, in the search for a sound message: about a second's worth
_MAX_FIELDS = 1 << 16  # of one message, which has no more bytes than that
_MAX_ALL_FIELDS = 1 << 20  # of all the kinds of message; PX4's have a few thousand


def open_ulog(path: Path, stack: ExitStack, warn: Warn) -> Tables:
    """Return the topics. pyulog does not stream, so they are all in memory."""
    pyulog = require("pyulog")
    if path.stat().st_size > MAX_HELD:
        raise IrlError(f"{path}: past the limit of {MAX_HELD >> 20} MiB. Cut it, or use ulog2csv")
    # pyulog prints what it finds wrong, which would spoil the output of --json.
    with guarded(path, "ULog"), redirect_stdout(io.StringIO()):
        with _Forwards(path) as file:
            _refuse_large(pyulog.ULog(file, parse_header_only=True).message_formats)
        with _Forwards(path) as file:
            log = pyulog.ULog(file)
    if log.file_corruption:
        warn("the ULog is damaged; only the part that can be read is used")
    if not log.data_list:
        raise IrlError(f"{path}: this ULog holds no data that can be read")
    tables: dict[str, Table] = {}
    for data in log.data_list:
        name = f"{data.name}_{data.multi_id}" if data.multi_id else data.name
        tables[name] = _Topic(f"{path}, topic {name[:100]!r}", data)
    return Tables(tables, topics=True)


class _Forwards(io.BufferedReader):
    """A file that ends pyulog's search of a damaged end, where it may step back for ever."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._steps = _MAX_STEPS

    def seek(self, offset: int, whence: int = 0, /) -> int:
        self._steps -= offset < 0
        if self._steps < 0:
            raise RuntimeError("too much of it is no message")
        return super().seek(offset, whence)


def _refuse_large(formats: Mapping[str, Any]) -> None:
    """Refuse types that nest into more fields than a message can hold, before they are listed."""
    counts = dict.fromkeys(formats, 1)
    for _ in range(MAX_DEPTH):
        before = counts
        counts = {
            name: sum(max(size, 1) * before.get(kind, 1) for kind, size, _ in each.fields) or 1
            for name, each in formats.items()
        }
    most, total = max(counts.values(), default=0), sum(counts.values())
    if counts != before or most > _MAX_FIELDS or total > _MAX_ALL_FIELDS:
        raise ValueError(f"its types unpack past the limit of {_MAX_FIELDS} fields")


class _Topic(NamedTable):
    time_unit = "us"

    def __init__(self, label: str, data: Any) -> None:
        fields = (field for field in data.field_data if field.type_str != "char")
        names = [field.field_name for field in fields if "_padding" not in field.field_name]
        super().__init__(label, [name for name in names if name in data.data])
        self._data = data.data

    def batches(self, header: Header, warn: Warn) -> Iterator[Batch]:
        columns = {place: self._data[self.names[place]] for place in header.places.values()}
        rows = max(map(len, columns.values()), default=0)
        for start in range(0, rows, BATCH_ROWS):
            end = min(start + BATCH_ROWS, rows)
            yield Batch(
                {p: column[start:end] for p, column in columns.items()}, range(start + 1, end + 1)
            )
            self.progress(end / rows)
