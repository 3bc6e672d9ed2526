"""Parquet, streamed by pyarrow. A structure's fields are the columns ``pose.x``."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from irl_ros.errors import IrlError
from irl_ros.optional import require
from irl_ros.signals.tables.formats.binary import (
    BATCH_ROWS,
    MAX_DEPTH,
    NamedTable,
    guarded,
    refuse_unpacking,
    refuse_wide,
)
from irl_ros.signals.tables.lists import padded
from irl_ros.signals.tables.matching import MAX_COLUMNS, Header, Wanted
from irl_ros.signals.tables.numbers import Cells
from irl_ros.signals.tables.table import Batch, Tables, Warn
from irl_ros.signals.tables.text import LFS_POINTER

_KIND = "Parquet file"
_BUFFER = 1 << 20  # bytes; without one, pyarrow reads a whole row group's column at once
_BATCH_VALUES = 1 << 20

Route = tuple[str, ...]  # a column, and the fields within it


def open_parquet(path: Path, stack: ExitStack, warn: Warn) -> Tables:
    """Return a Parquet file's one table."""
    return Tables({"": ParquetTable(path)})


class ParquetTable(NamedTable):
    """One file. It is open only while it is read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as start:
            if start.read(len(LFS_POINTER)) == LFS_POINTER:
                raise IrlError(f"{path}: Git LFS has not fetched this file. Run `git lfs pull`")
        with guarded(path, _KIND), self._opened() as file:
            self._routes = [route for field in file.schema_arrow for route in _routes(field, ())]
            self._rows = file.metadata.num_rows
        super().__init__(str(path), [".".join(route) for route in self._routes])

    def header(self, wanted: Mapping[str, Wanted] | None) -> Header:
        header = super().header(wanted)
        if wanted:
            return header
        widths = self._widths(range(len(self.names)))
        narrow = {key: p for key, p in header.places.items() if widths[p] <= MAX_COLUMNS}
        return replace(header, places=narrow)

    def batches(self, header: Header, warn: Warn) -> Iterator[Batch]:
        places = sorted(set(header.places.values()))
        widths = self._widths(places)
        for place in places:
            refuse_wide(self.names[place], widths[place])
        refuse_unpacking(self._path, 8 * self._rows * sum(widths.values()))
        size = min(BATCH_ROWS, 1 + _BATCH_VALUES // max(sum(widths.values()), 1))
        done = 0
        with guarded(self._path, _KIND):
            file = self._opened()
        with file:
            parts = file.iter_batches(
                size, columns=[self.names[p] for p in places], use_threads=False
            )
            while places:
                with guarded(self._path, _KIND):
                    if (part := next(parts, None)) is None:
                        return
                    cells = {
                        p: _cells(_column(part, self._routes[p]), self.names[p]) for p in places
                    }
                if part.num_rows:
                    yield Batch(cells, range(done + 1, done + part.num_rows + 1))
                done += part.num_rows
                self.progress(min(done / max(self._rows, 1), 1.0))

    def _widths(self, places: Collection[int]) -> dict[int, int]:
        """Return the entries in a row of each column, on average."""
        with guarded(self._path, _KIND), self._opened() as file:
            groups = [file.metadata.row_group(n) for n in range(file.num_row_groups)]
            rows = sum(group.num_rows for group in groups)
            refuse_unpacking(self._path, max(8 * rows, sum(g.total_byte_size for g in groups)))
            leaves = _leaves(file.schema, self.names)
            # This raises on damage that would end the process, were the counts asked for first.
            file.reader.scan_contents([leaves[self.names[place]] for place in places])
            return {
                place: sum(g.column(leaves[self.names[place]]).num_values for g in groups)
                // max(rows, 1)
                for place in places
            }

    def _opened(self) -> Any:
        version = require("pyarrow").__version__
        if [int(part) for part in re.findall(r"\d+", version)[:3]] < [14, 0, 1]:
            raise IrlError(f"pyarrow {version} would unpickle what a file holds. Upgrade it")
        return require("pyarrow.parquet").ParquetFile(
            self._path, buffer_size=_BUFFER, pre_buffer=False
        )


def _routes(field: Any, above: Route) -> Iterator[Route]:
    """Yield the columns in a field that may hold signals, times or names. Images do not."""
    types, route = require("pyarrow").types, (*above, field.name)
    kind = getattr(field.type, "storage_type", field.type)
    if types.is_struct(kind):
        for inner in kind if len(route) < MAX_DEPTH else ():
            yield from _routes(inner, route)
        return
    while hasattr(kind, "value_type"):
        kind = getattr(kind.value_type, "storage_type", kind.value_type)
    if _is_text(kind) or types.is_primitive(kind) or types.is_decimal(kind):
        yield route


def _is_text(kind: Any) -> bool:
    return str(kind) in ("string", "large_string", "string_view")


def _leaves(schema: Any, names: Sequence[str]) -> dict[str, int]:
    """Return where each column's values are stored. A list's lie some levels below its name."""
    found, known = {}, set(names)
    for index in range(len(schema)):
        name = schema.column(index).path
        while name and name not in known:
            name = name.rpartition(".")[0]
        found[name] = index
    return found


def _column(part: Any, route: Route) -> Any:
    column = part.column(route[0])
    for name in route[1:]:
        column = getattr(column, "storage", column)
        column = column.flatten()[column.type.get_field_index(name)]
    return column


def _cells(column: Any, name: str) -> Cells:
    arrow = require("pyarrow")
    column.validate(full=True)
    rows, owners = len(column), None  # for lists, the row that each value is in
    while hasattr((column := getattr(column, "storage", column)).type, "value_type"):
        if arrow.types.is_dictionary(column.type):
            column = column.dictionary_decode()
            continue
        lengths = require("pyarrow.compute").list_value_length(column).fill_null(0).to_numpy()
        owners = np.repeat(np.arange(rows) if owners is None else owners, lengths)
        column = column.flatten()
    counts = None if owners is None else np.bincount(owners, minlength=rows)
    if counts is not None:
        refuse_wide(name, counts.max(initial=0))
    if _is_text(column.type) or arrow.types.is_time(column.type):
        texts = [text or "" for text in column.cast("string").to_pylist()]
        if counts is None:
            return texts
        ends = np.cumsum(counts).tolist()
        return [" ".join(texts[end - count : end]) for end, count in zip(ends, counts, strict=True)]
    empty = column.is_null().to_numpy(zero_copy_only=False)
    if arrow.types.is_integer(column.type):
        values = column.fill_null(0).to_numpy()
    elif arrow.types.is_temporal(column.type) and counts is None:
        values = column.to_numpy(zero_copy_only=False)
    elif arrow.types.is_temporal(column.type):
        values = np.full(len(column), np.nan)
    else:
        values = column.cast("float64").to_numpy(zero_copy_only=False)
    values = np.ma.array(values, mask=empty)
    return values if counts is None else padded(values, counts)
