"""An Excel workbook, streamed by openpyxl. Each sheet is read as its CSV would be.

A formula gives the value that was saved with it. None is worked out, and no macro is loaded.
"""

import zipfile
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from datetime import timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from irl_ros.errors import IrlError
from irl_ros.optional import require
from irl_ros.signals.tables.formats.binary import guarded, refuse_unpacking
from irl_ros.signals.tables.formats.delimited import TextTable
from irl_ros.signals.tables.matching import Header
from irl_ros.signals.tables.rows import RowReader
from irl_ros.signals.tables.table import Batch, Table, Tables, Warn
from irl_ros.signals.tables.text import LineError

_KIND = "Excel workbook"
_MAX_ROWS = 1 << 20  # Excel's own limit
_PARSED = 16  # times its size, that a part takes in memory if openpyxl reads it whole
_ROWS_AT_ONCE = 200


def open_workbook(path: Path, stack: ExitStack, warn: Warn) -> Tables:
    """Return the sheets."""
    with guarded(path, "spreadsheet or zip archive"), zipfile.ZipFile(path) as archive:
        sizes = {part.filename: part.file_size for part in archive.infolist()}
    if "[Content_Types].xml" not in sizes or "xl/workbook.bin" in sizes:
        raise IrlError(f"{path}: this archive is no .xlsx workbook. Unpack it, or save it as .xlsx")
    whole = sum(
        size for name, size in sizes.items() if name.endswith(".xml") and "worksheets/" not in name
    )
    refuse_unpacking(path, sum(sizes.values()), _PARSED * whole)
    openpyxl = require("openpyxl")
    with guarded(path, _KIND):
        # Given a path, openpyxl would go by the name's ending.
        file = stack.enter_context(path.open("rb"))
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets = list(book.worksheets)
    tables: dict[str, Table] = {}
    for sheet in sheets:
        label = f"{path}, sheet {sheet.title[:60]!r}" if len(sheets) > 1 else str(path)
        tables[sheet.title] = _Sheet(label, partial(_lines, path, sheet), stack)
    if not tables:
        raise IrlError(f"{path}: this workbook has no sheet")
    return Tables(tables)


class _Sheet(TextTable):
    row_word = "row"

    def batches(self, header: Header, warn: Warn) -> Iterator[Batch]:
        """Cells cannot shift in a sheet, so what stands beside the table is a note."""
        width, below = len(header.names), islice(self.lines(), header.line, None)
        cut = ("\t".join(line.split("\t")[:width]) for line in below)
        return RowReader(header, warn).batches(cut)


def _lines(
    path: Path, sheet: Any, progress: Callable[[float], object]
) -> Generator[str, None, None]:
    with guarded(path, _KIND):
        stated = sheet.max_row or _MAX_ROWS
        sheet.reset_dimensions()  # some programs state a wrong size
        rows = sheet.iter_rows(values_only=True)
    done = width = 0
    while True:
        with guarded(path, _KIND):
            part = [list(map(_text, row)) for row in islice(rows, _ROWS_AT_ONCE)]
        if not part:
            return
        if (done := done + len(part)) > _MAX_ROWS:
            raise LineError(done, f"more than the limit of {_MAX_ROWS} rows")
        for cells in part:
            width = max(width, len(cells))
            yield "\t".join(cells) + "\t" * (width - len(cells)) if any(cells) else ""
        progress(min(done / stated, 1.0))


def _text(value: Any) -> str:
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    if isinstance(value, str):
        return " ".join(value.replace('"', "'").split())
    return "" if value is None else str(value)
