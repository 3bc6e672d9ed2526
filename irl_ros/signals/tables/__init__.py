"""Stream a table, as people really save it, into a sink."""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path

import numpy as np

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.model.interface import Model
from irl_ros.signals.alignment import AlignmentSettings
from irl_ros.signals.options import LogOptions
from irl_ros.signals.roles import pacing_role, signal_roles
from irl_ros.signals.sink import Sink
from irl_ros.signals.tables.echo import LOOK_AHEAD, echo_separator, feed_echo
from irl_ros.signals.tables.header import FRACTION, TIME, Header, Wanted, find_header
from irl_ros.signals.tables.numbers import NumberColumn, refuse_ambiguous
from irl_ros.signals.tables.rate import RateClock
from irl_ros.signals.tables.rows import Batch, RowReader
from irl_ros.signals.tables.sparse import SparseRows
from irl_ros.signals.tables.text import LineError, quoted, read_lines
from irl_ros.signals.tables.times import TimeColumn


def feed_table(
    model: Model,
    path: Path,
    sink: Sink,
    settings: AlignmentSettings,
    options: LogOptions,
    warn: Callable[[str], object],
    progress: Callable[[float], object],
) -> None:
    """Give `sink` a table's samples; see `irl_ros.signals.logs.feed`."""
    lines = read_lines(path, progress)
    try:
        start = list(islice(lines, LOOK_AHEAD))
        rest = chain(start, lines)
        if separator := echo_separator(start):
            feed_echo(model, rest, separator, sink, settings, options.rate, warn)
            return
        header, first_lines = find_header(rest, _wanted(model, timed=not options.rate))
        columns = _Columns(model, header, options, warn)
        batches = RowReader(header, warn).batches(chain(first_lines, rest))
        _pass_on(map(columns.read, batches), model, sink, settings, warn)
        columns.refuse_empty()
    except LineError as error:
        raise IrlError(f"{path}, {error}") from None
    finally:
        lines.close()


def _wanted(model: Model, timed: bool) -> dict[str, Wanted]:
    listed, optional = model.signals.columns, model.signals.optional
    return {TIME: Wanted(listed.get(TIME, TIME), timed, TIME in listed)} | {
        name: Wanted(listed.get(name, name), name in listed or name not in optional, name in listed)
        for name in model.signals.names
        if name not in model.signals.unlogged
    }


def _pass_on(
    batches: Iterator[tuple[Array, Array, Array]],
    model: Model,
    sink: Sink,
    settings: AlignmentSettings,
    warn: Callable[[str], object],
) -> None:
    """Full rows are samples as they stand. From the first empty cell on, rows are lined up."""
    optional = np.array([name in model.signals.optional for name in model.signals.names])
    sparse: SparseRows | None = None
    coarse = False
    for times, values, filled in batches:
        has_data, timed = filled.any(axis=1), np.isfinite(times)
        if untimed := int((has_data & ~timed).sum()):
            sink.count_dropped("no time", untimed)
        times, values, filled = (array[has_data & timed] for array in (times, values, filled))
        if not sparse and not (filled.all(axis=0) | (optional & ~filled.any(axis=0))).all():
            sparse = SparseRows(model, sink, settings)
        if sparse:
            sparse.add(times, values, filled)
        elif len(times):
            sink.add_many(times, values)
            coarse = coarse or 2 * (np.diff(times) == 0).sum() > len(times)
    if coarse:
        warn("most rows repeat the time above, and are dropped. Save the time with more digits")
    for warning in sparse.finish() if sparse else ():
        warn(warning)


class _Columns:
    """The columns that the model reads."""

    def __init__(
        self, model: Model, header: Header, options: LogOptions, warn: Callable[[str], object]
    ) -> None:
        self._signals = model.signals
        self._header = header
        names = {key: header.names[place] for key, place in header.places.items()}
        self._clock = RateClock(options.rate) if options.rate else None
        self._pacing = pacing_role(signal_roles(model)).column
        self._time = None
        if TIME in names:
            unit = "s" if options.rate else options.time_unit  # only its breaks matter then
            self._time = TimeColumn(names[TIME], unit, warn, names.get(FRACTION))
        self._numbers = {n: NumberColumn(names[n]) for n in model.signals.names if n in names}
        self._has_number: set[str] = set()

    def read(self, batch: Batch) -> tuple[Array, Array, Array]:
        """Return the times, the values, and which values come from a cell that is not empty."""
        places = self._header.places
        cells = {name: list(map(itemgetter(place), batch.rows)) for name, place in places.items()}
        times = np.full(len(batch.rows), np.nan)
        try:
            if self._time:
                times = self._time.seconds(cells[TIME], batch.lines, cells.get(FRACTION))
        except LineError:
            if not self._clock:
                raise
            self._time = None
        values = np.full((len(times), len(self._signals.names)), np.nan)
        filled = np.zeros(values.shape, bool)
        for index, name in enumerate(self._signals.names):
            if name in places:
                values[:, index] = self._numbers[name].read(cells[name], batch.lines)
                unknown = np.isnan(values[:, index])
                filled[:, index] = [bool(c.strip()) for c in cells[name]] if unknown.any() else True
                if not unknown.all():
                    self._has_number.add(name)
        read = [*self._numbers.values()]
        if self._clock:
            # A full row with one empty cell is a sample still; a sparse row of others is not.
            counted = filled[:, self._pacing] | (filled.sum(axis=1) > max(len(read) - 2, 1))
            times = self._clock.times(counted, times)
        elif self._time:
            read.insert(0, self._time)
        if np.isfinite(times).any():
            self._has_number |= {TIME, FRACTION}
        refuse_ambiguous(read, self._header.separator)
        return times, values, filled

    def refuse_empty(self) -> None:
        """Refuse a table that has no number at all in a column that is needed."""
        header = self._header
        if not self._has_number:
            raise LineError(header.line, "there are no rows of numbers under this header")
        for name, place in header.places.items():
            if name not in self._has_number and name not in self._signals.optional:
                raise LineError(header.line, f"column {quoted(header.names[place])} has no numbers")
