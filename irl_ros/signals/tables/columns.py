"""Turn the cells of the columns that are read into times and numbers."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.signals.tables.lists import read_lists
from irl_ros.signals.tables.matching import FRACTIONS, TIME, Header
from irl_ros.signals.tables.numbers import Cells, NumberColumn, refuse_ambiguous
from irl_ros.signals.tables.table import Batch, Table, Warn
from irl_ros.signals.tables.text import LineError, quoted
from irl_ros.signals.tables.times import TimeColumn


class Columns:
    """The columns of one table, by the keys of its header's `places`."""

    def __init__(self, table: Table, header: Header, time_unit: str | None, warn: Warn) -> None:
        """`time_unit` is the one that the user gave."""
        self.header = header
        self.largest: dict[str, float] = {}  # magnitude, of each column that has had a number
        self._times = {
            key: TimeColumn(
                header.name(key),
                (time_unit or table.time_unit) if key == TIME else None,
                warn if key == TIME else lambda text: None,
                header.name(fraction) if fraction in header.places else None,
                table.from_px4,
            )
            for key, fraction in FRACTIONS.items()
            if key in header.places
        }
        self._numbers: dict[str, NumberColumn] = {}
        self._in_lists: dict[int, NumberColumn] = {}
        self._widths: dict[int, int] = {}  # of the longest list so far
        self._parsed: dict[int, tuple[Batch, Array]] = {}

    def seconds(self, batch: Batch, key: str = TIME) -> Array:
        """Return the times from `origin`. They are NaN where a row or the table has none."""
        if key not in self._times:
            return np.full(len(batch.lines), np.nan)
        fraction = (
            self._cells(batch, FRACTIONS[key]) if FRACTIONS[key] in self.header.places else None
        )
        times = self._times[key].seconds(self._cells(batch, key), batch.lines, fraction)
        self._note(key, times)
        return times

    def origin(self, key: str = TIME) -> float:
        """Return the time on the table's own clock from which `seconds` counts."""
        return self._times[key].origin if key in self._times else 0.0

    def seconds_if_clear(self, batch: Batch, key: str = TIME) -> Array:
        """Return `seconds` of a time that can be done without. If it is unclear, it is given up."""
        try:
            return self.seconds(batch, key)
        except LineError:
            del self._times[key]
            return self.seconds(batch, key)

    def numbers(self, batch: Batch, key: str) -> tuple[Array, Array]:
        """Return a column's values, and which of them come from a cell that is not empty."""
        cells = self._cells(batch, key)
        column = self._numbers.setdefault(key, NumberColumn(self.header.name(key)))
        values = column.read(cells, batch.lines)
        self._note(key, values)
        if isinstance(cells, np.ndarray):
            return values, ~np.ma.getmaskarray(cells)
        if np.isnan(values).any():
            return values, np.array([bool(cell.strip()) for cell in cells])
        return values, np.ones(len(values), bool)

    def matrix(self, batch: Batch, place: int) -> Array:
        """Return the (N, k) entries of a column of lists, masked where there is none."""
        cells = batch.cells[place]
        if isinstance(cells, np.ndarray):
            matrix = cells[:, None] if cells.ndim == 1 else cells
        elif place in self._parsed and self._parsed[place][0] is batch:
            matrix = self._parsed[place][1]
        else:
            column = self._in_lists.setdefault(place, NumberColumn(self.header.names[place]))
            matrix = read_lists(column, cells, batch.lines)
            self._parsed[place] = batch, matrix
        self._widths[place] = max(self._widths.get(place, 0), matrix.shape[1])
        return matrix

    def refuse_ambiguous(self, with_time: bool = True) -> None:
        """Refuse decimal marks that may group thousands. Call it once a batch has been read."""
        times = [self._times[TIME]] if with_time and TIME in self._times else []
        refuse_ambiguous([*times, *self._numbers.values()], self.header.separator)

    def refuse_empty(self, needed: list[str]) -> None:
        """Refuse a table that has had no number at all in a column that is needed."""
        header = self.header
        for key in needed:
            if (
                0
                < (width := self._widths.get(header.places[key], 0))
                <= header.entries.get(key, -1)
            ):
                cause = f"there is no {quoted(header.name(key))}: the entries are 0 to {width - 1}"
                raise LineError(header.line, cause)
        if not self.largest:
            raise LineError(header.line, "there are no rows of numbers under this header")
        for key in needed:
            if key not in self.largest:
                raise LineError(header.line, f"column {quoted(header.name(key))} has no numbers")

    def _cells(self, batch: Batch, key: str) -> Cells:
        place, entry = self.header.places[key], self.header.entries.get(key)
        cells = batch.cells[place]
        if entry is None and not (isinstance(cells, np.ndarray) and cells.ndim > 1):
            return cells
        matrix = self.matrix(batch, place)
        if entry is None and matrix.shape[1] > 1:
            name = self.header.names[place]
            raise LineError(
                self.header.line,
                f"column {quoted(name)} has {matrix.shape[1]} entries in a row. Name one under "
                f"'columns', as in {quoted(name + '[0]')}",
            )
        there = (entry or 0) < matrix.shape[1]
        return matrix[:, entry or 0] if there else np.ma.masked_all(len(matrix))

    def _note(self, key: str, values: Array) -> None:
        if len(known := values[~np.isnan(values)]):
            self.largest[key] = max(self.largest.get(key, 0.0), float(np.abs(known).max()))
