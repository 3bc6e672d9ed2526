"""Play a table for each topic through the live node's alignment, as a bag is played."""

import heapq
import math
import re
from collections.abc import Callable, Iterator, Mapping
from itertools import chain
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.model.interface import Model
from irl_ros.signals.alignment import Aligner, AlignmentSettings
from irl_ros.signals.faults import listing
from irl_ros.signals.options import LogOptions
from irl_ros.signals.roles import pacing_role, signal_roles
from irl_ros.signals.sink import Sink
from irl_ros.signals.tables.columns import Columns
from irl_ros.signals.tables.lists import list_of_names
from irl_ros.signals.tables.matching import STAMP, TIME, Wanted
from irl_ros.signals.tables.samples import feed_rows
from irl_ros.signals.tables.sources import Finder, Source
from irl_ros.signals.tables.table import Batch, Table, Tables, Warn
from irl_ros.signals.tables.text import LineError
from irl_ros.signals.track import CLOCK_STEP


class _Row(NamedTuple):
    """A row as a message. Rows sort in the order in which they were received."""

    run: int  # how often its table's time has started again
    time: float
    rank: int  # of its table: at one time, a state comes before the command that answers it
    message: SimpleNamespace


def feed_topics(
    model: Model,
    path: Path,
    tables: Tables,
    sink: Sink,
    settings: AlignmentSettings,
    options: LogOptions,
    warn: Warn,
    progress: Callable[[float], object],
) -> None:
    """Give `sink` the samples of one run, whose signals are spread over several tables."""
    finder = Finder(path, tables, options.namespace, warn)
    sources = finder.sources(model)
    roles = signal_roles(model)
    pacing = pacing_role([role for role in roles if role.name in sources]).name
    names = list(dict.fromkeys(sources[signal].table for signal in (pacing, *sources)))
    tables.by_name[names[0]].progress = progress
    plain = not any(source.angle or source.joint for source in sources.values())
    if len(names) == 1 and plain and not finder.stamp(names[0]):  # there is nothing to line up
        wanted = {TIME: finder.time(model, names[0])._replace(required=not options.rate)}
        wanted |= {signal: Wanted(s.columns[0], True, True) for signal, s in sources.items()}
        feed_rows(model, tables.by_name[names[0]], wanted, sink, settings, options, warn)
        return
    if options.rate:
        warn("--rate is not used, since each topic has its own times")
    topics = [
        _TopicTable(tables.by_name[n], n, finder, sources, model, options, warn) for n in names
    ]
    paths = {signal: text for topic in topics for signal, text in topic.paths.items()}
    aligner = Aligner(model, sink, settings, paths)
    for row in heapq.merge(*(topic.rows(rank) for rank, topic in enumerate(topics))):
        aligner.receive(topics[row.rank].name, row.message, row.time)
        aligner.release(row.time)
    aligner.finish()
    setpoints = aligner.setpoint_topics
    for topic in topics[1:]:
        (start, end), (first, last) = topic.span, topics[0].span
        if start > last or (end < first and topic.name not in setpoints):
            raise IrlError(
                f"{path}: the tables are not on one clock: '{topics[0].name}' runs from "
                f"{first:.3f} to {last:.3f} s, and '{topic.name}' from {start:.3f} to {end:.3f} s"
            )
    for warning in aligner.take_warnings():
        for signal, text in paths.items():
            warning = warning.replace(text, sources[signal].text)
        warn(warning)


class _TopicTable:
    """One table, whose rows are messages that name the signals that they hold."""

    def __init__(
        self,
        table: Table,
        name: str,
        finder: Finder,
        sources: Mapping[str, Source],
        model: Model,
        options: LogOptions,
        warn: Warn,
    ) -> None:
        self._table, self._optional = table, model.signals.optional
        self._sources = {signal: s for signal, s in sources.items() if s.table == name}
        self._warn = lambda text: warn(f"{listing([name])}: {text}")
        self.name = "_".join(re.findall(r"[A-Za-z]\w*", name, re.ASCII))[:200]
        if self.name != name:  # so that no two tables get one name
            self.name += f"_{list(sources).index(next(iter(self._sources)))}"
        self.paths = {
            signal: f"{self.name}.values[{signal}]{'.' * bool(source.angle)}{source.angle}"
            for signal, source in self._sources.items()
        }
        self.span = (math.inf, -math.inf)
        wanted = {TIME: finder.time(model, name)}
        for source in self._sources.values():
            wanted |= {_key(c): Wanted(c, True, True) for c in (*source.columns, *source.names)}
        with table.located():
            header = table.header(wanted)
            if (stamp := finder.stamp(name)) and stamp != header.name(TIME):
                header = table.header(wanted | {STAMP: Wanted(stamp, True, True)})
        self._columns = Columns(table, header, options.time_unit, self._warn)
        self._had_strays = False
        self._joints: dict[str, None] = {}

    def rows(self, rank: int) -> Iterator[_Row]:
        """Yield the rows that have a time and any signal."""
        columns, run, latest, unseen = self._columns, 0, -math.inf, set(self._sources)
        with self._table.located():
            for batch in self._table.batches(columns.header, self._warn):
                times = self._without_strays(columns.seconds(batch) + columns.origin()).tolist()
                stamps = (columns.seconds_if_clear(batch, STAMP) + columns.origin(STAMP)).tolist()
                values = [self._values(batch, source) for source in self._sources.values()]
                columns.refuse_ambiguous()
                for time, stamp, *row in zip(times, stamps, *values, strict=True):
                    held = {s: v for s, v in zip(self._sources, row, strict=True) if v is not None}
                    if not (held and math.isfinite(time)):
                        continue
                    unseen.difference_update(held)
                    run, latest = run + (time < latest - CLOCK_STEP), time
                    self.span = min(self.span[0], time), max(self.span[1], time)
                    yield _Row(run, time, rank, _message(held, stamp))
            columns.refuse_empty([TIME])
            for signal in (s for s in self._sources if s in unseen and s not in self._optional):
                source = self._sources[signal]
                if not source.joint:
                    columns.refuse_empty(list(map(_key, source.columns)))
                joints = f". Joints seen: {listing(self._joints)}" if source.joint else ""
                raise LineError(0, f"no row has a time and a value for '{source.text}'{joints}")

    def _without_strays(self, times: Array) -> Array:
        """Blank a time that is far from both its neighbours, as it would hold up the merging."""
        before, own, after = times[:-2], times[1:-1], times[2:]
        stray = (before < after) & ((own < before - CLOCK_STEP) | (own > after + CLOCK_STEP))
        if stray.any() and not self._had_strays:
            self._had_strays = True
            self._warn("some rows are left out, as their times are far from those around them")
        own[stray] = np.nan
        return times

    def _values(self, batch: Batch, source: Source) -> list[Any]:
        """Return a signal in each row, or None where the row does not hold it."""
        if source.joint:
            return self._of_joint(batch, source)
        parts = [self._numbers(batch, column) for column in source.columns]
        if not source.angle:
            return parts[0]
        return [
            None if None in row else SimpleNamespace(**dict(zip("xyzw", row, strict=True)))
            for row in zip(*parts, strict=True)
        ]

    def _numbers(self, batch: Batch, column: str) -> list[float | None]:
        values, filled = self._columns.numbers(batch, _key(column))
        return np.ma.array(values, mask=~filled).tolist()

    def _of_joint(self, batch: Batch, source: Source) -> list[float | None]:
        places = self._columns.header.places
        arrays = [self._columns.matrix(batch, places[_key(column)]) for column in source.columns]
        labels = zip(*(batch.cells[places[_key(column)]] for column in source.names), strict=True)
        found, known = [], dict[str, list[str]]()
        for cells, row in zip(labels, np.ma.hstack(arrays).astype(float).tolist(), strict=True):
            if (text := " ".join(map(str, cells))) not in known:
                known[text] = list_of_names(text)
            found.append(dict(zip(known[text], row, strict=False)).get(source.joint))
        self._joints = dict.fromkeys(chain(*known.values()))
        return found


def _key(column: str) -> str:
    """Return a column's key in the header, which must be none of the time's."""
    return f"column {column}"


class _Stamped(SimpleNamespace):
    """A type of its own, since a topic looks for a stamp once in each type of message."""


def _message(values: Mapping[str, Any], stamp: float) -> SimpleNamespace:
    fields = {"name": list(values), "values": list(values.values())}
    if math.isnan(stamp):
        return SimpleNamespace(**fields)
    return _Stamped(stamp=SimpleNamespace(sec=stamp, nanosec=0), **fields)
