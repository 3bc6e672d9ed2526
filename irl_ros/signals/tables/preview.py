"""The first rows of a table's columns of numbers, with no model to say which are wanted."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from irl_ros.arrays import Array
from irl_ros.signals.options import LogOptions
from irl_ros.signals.tables.columns import Columns
from irl_ros.signals.tables.echo import read_messages
from irl_ros.signals.tables.formats import open_tables
from irl_ros.signals.tables.formats.delimited import TextTable
from irl_ros.signals.tables.lists import is_list
from irl_ros.signals.tables.matching import MAX_COLUMNS, TIME, MissingColumn
from irl_ros.signals.tables.table import Batch, Table
from irl_ros.signals.tables.text import LineError, likeliest


def preview_tables(path: Path, options: LogOptions, rows: int) -> dict[str, Array]:
    """Return the columns by the names that a model reads them by; see `logs.preview`."""
    with open_tables(path, _ignore) as tables:
        found: dict[str, dict[str, Array]] = {}
        for name, table in tables.by_name.items():
            with table.located():
                try:
                    found[name] = _preview(table, options, rows)
                except MissingColumn:  # a sheet or a file of notes
                    if len(tables.by_name) == 1:
                        raise
    if len(found) == 1 and not tables.topics:
        return next(iter(found.values()))
    return {f"{name}.{column}": found[name][column] for name in found for column in found[name]}


def _ignore(warning: str) -> None:
    """A fit gives the warnings."""


def _preview(table: Table, options: LogOptions, rows: int) -> dict[str, Array]:
    if isinstance(table, TextTable) and (separator := table.echo_separator()):
        return _of_echo(table, separator, rows)
    header = table.header(None)
    columns = Columns(table, header, options.time_unit, _ignore)
    parts: dict[str, Array] = {}
    done = 0
    for batch in table.batches(header, _ignore):
        count = min(len(batch.lines), rows - done)
        for name, values in dict(islice(_numeric(columns, batch), MAX_COLUMNS)).items():
            gap = np.full(done - len(parts.get(name, ())), np.nan)
            parts[name] = np.concatenate([parts.get(name, []), gap, values[:count]])
        if (done := done + count) == rows:
            break
    return {
        likeliest(name): np.append(values, np.full(done - len(values), np.nan))
        for name, values in parts.items()
        if not np.isnan(values).all()
    }


def _numeric(columns: Columns, batch: Batch) -> Iterator[tuple[str, Array]]:
    header = columns.header
    seconds = columns.seconds_if_clear(batch) + columns.origin()
    for key, place in header.places.items():
        name, cells = header.names[place], batch.cells[place]
        if key == TIME:
            continue
        with suppress(LineError):
            if place == header.places.get(TIME) and np.isfinite(seconds).any():
                yield name, seconds
            elif cells.ndim > 1 if isinstance(cells, np.ndarray) else any(map(is_list, cells)):
                matrix = np.ma.filled(columns.matrix(batch, place).astype(float), np.nan)
                yield from ((f"{name}[{index}]", entry) for index, entry in enumerate(matrix.T))
            else:
                yield name, columns.numbers(batch, key)[0]


def _of_echo(table: TextTable, separator: str, rows: int) -> dict[str, Array]:
    messages = [
        message for _, message in islice(read_messages(table.lines(), separator, _ignore), rows)
    ]
    found: dict[str, Array] = {}
    for row, message in enumerate(messages):
        for field in ("position", "velocity", "effort"):
            for index, value in enumerate(getattr(message, field)):
                name = f"joint_states.{field}[{message.name[index] if message.name else index}]"
                if name not in found and len(found) < MAX_COLUMNS:
                    found[name] = np.full(len(messages), np.nan)
                if name in found:
                    found[name][row] = value
    return found
