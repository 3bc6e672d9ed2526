"""Stream one table, whose rows are the samples, into a sink."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np

from irl_ros.arrays import Array
from irl_ros.model.interface import Model
from irl_ros.signals.alignment import AlignmentSettings
from irl_ros.signals.options import LogOptions
from irl_ros.signals.roles import pacing_role, signal_roles
from irl_ros.signals.sink import Sink
from irl_ros.signals.tables.columns import Columns
from irl_ros.signals.tables.matching import EPISODE, TIME, Wanted
from irl_ros.signals.tables.rate import RateClock
from irl_ros.signals.tables.sparse import SparseRows
from irl_ros.signals.tables.table import Batch, Table, Warn

EPISODE_COLUMN = "episode_index"  # as LeRobot has it


def wanted_columns(model: Model, options: LogOptions) -> dict[str, Wanted]:
    """Return the columns that the model reads from one table."""
    listed, optional = model.signals.columns, model.signals.optional
    return {TIME: Wanted(listed.get(TIME, TIME), not options.rate, TIME in listed)} | {
        name: Wanted(listed.get(name, name), name in listed or name not in optional, name in listed)
        for name in model.signals.names
        if name not in model.signals.unlogged
    }


def feed_rows(
    model: Model,
    table: Table,
    wanted: Mapping[str, Wanted],
    sink: Sink,
    settings: AlignmentSettings,
    options: LogOptions,
    warn: Warn,
) -> None:
    """Give `sink` the rows of a table, with a break between its episodes."""
    with table.located():
        header = table.header({**wanted, EPISODE: Wanted(EPISODE_COLUMN, False, False)})
        # Under --rate only the time's breaks matter, and they show in any unit.
        columns = Columns(table, header, "s" if options.rate else options.time_unit, warn)
        rows, episode = _Rows(model, sink, settings), None
        clock = RateClock(options.rate) if options.rate else None
        pacing = pacing_role(signal_roles(model)).column
        for batch in table.batches(header, warn):
            times = columns.seconds_if_clear(batch) if clock else columns.seconds(batch)
            values, filled = _values(model, columns, batch)
            columns.refuse_ambiguous(with_time=not clock)
            if clock:
                # A full row with one empty cell is a sample still; a sparse row of others is not.
                nearly = max(len(header.places.keys() & set(model.signals.names)) - 1, 2)
                times = clock.times(filled[:, pacing] | (filled.sum(axis=1) >= nearly), times)
            for label, part in _episodes(batch, header.places.get(EPISODE)):
                if label and episode not in (None, label):
                    rows.interrupt()
                episode = label or episode
                rows.add(times[part], values[part], filled[part])
        for warning in rows.finish():
            warn(warning)
        spare = {*model.signals.optional, *([TIME] if clock else [])}
        beyond = header.entries.keys() - columns.largest.keys()
        columns.refuse_empty(
            [k for k in wanted if k in header.places and (k not in spare or k in beyond)]
        )
    for remark in table.remarks(model, header, columns.largest):
        warn(remark)


def _values(model: Model, columns: Columns, batch: Batch) -> tuple[Array, Array]:
    values = np.full((len(batch.lines), len(model.signals.names)), np.nan)
    filled = np.zeros(values.shape, bool)
    for index, name in enumerate(model.signals.names):
        if name in columns.header.places:
            values[:, index], filled[:, index] = columns.numbers(batch, name)
    return values, filled


def _episodes(batch: Batch, place: int | None) -> Iterator[tuple[str, slice]]:
    """Yield each run of rows that have one label, which is empty where there is none."""
    if place is None:
        yield "", slice(None)
        return
    labels = np.ma.filled(np.ma.asarray(batch.cells[place]).astype(str), "")
    labels = labels.reshape(len(labels), -1)[:, 0] if labels.size else np.full(len(labels), "")
    ends = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1), len(labels)]
    for start, end in pairwise(ends):
        yield labels[start].strip(), slice(start, end)


class _Rows:
    """Full rows are samples as they stand. From the first empty cell on, rows are lined up."""

    def __init__(self, model: Model, sink: Sink, settings: AlignmentSettings) -> None:
        self._model, self._sink, self._settings = model, sink, settings
        self._optional = np.array([name in model.signals.optional for name in model.signals.names])
        self._sparse: SparseRows | None = None
        self._warnings: list[str] = []
        self._coarse = False

    def add(self, times: Array, values: Array, filled: Array) -> None:
        has_data, timed = filled.any(axis=1), np.isfinite(times)
        if untimed := int((has_data & ~timed).sum()):
            self._sink.count_dropped("no time", untimed)
        times, values, filled = (array[has_data & timed] for array in (times, values, filled))
        full = (filled.all(axis=0) | (self._optional & ~filled.any(axis=0))).all()
        if not (self._sparse or full):
            self._sparse = SparseRows(self._model, self._sink, self._settings)
        if self._sparse:
            self._sparse.add(times, values, filled)
        elif len(times):
            self._sink.add_many(times, values)
            self._coarse = self._coarse or 2 * (times[1:] == times[:-1]).sum() > len(times)

    def interrupt(self) -> None:
        """End an episode. Nothing of it is held over into the next."""
        self._end_sparse()
        self._sink.interrupt("next episode", restart_t=True)

    def finish(self) -> list[str]:
        """Pass on the last rows, and return the warnings."""
        self._end_sparse()
        coarse = "most rows repeat the time above, and are dropped. Save the time with more digits"
        return [coarse] * bool(self._coarse) + self._warnings

    def _end_sparse(self) -> None:
        if self._sparse:
            self._warnings = self._sparse.finish() or self._warnings
        self._sparse = None
