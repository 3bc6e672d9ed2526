"""Stream a table of any format, or a table for each topic, into a sink."""

from collections.abc import Callable
from pathlib import Path

from irl_ros.errors import IrlError
from irl_ros.model.interface import Model
from irl_ros.signals.alignment import AlignmentSettings
from irl_ros.signals.faults import listing
from irl_ros.signals.options import LogOptions
from irl_ros.signals.sink import Sink
from irl_ros.signals.tables.echo import feed_echo
from irl_ros.signals.tables.formats import open_tables
from irl_ros.signals.tables.formats.delimited import TextTable
from irl_ros.signals.tables.matching import MissingColumn
from irl_ros.signals.tables.samples import feed_rows, wanted_columns
from irl_ros.signals.tables.sources import names_a_table
from irl_ros.signals.tables.table import Table, Tables, Warn
from irl_ros.signals.tables.topics import feed_topics


def feed_table(
    model: Model,
    path: Path,
    sink: Sink,
    settings: AlignmentSettings,
    options: LogOptions,
    warn: Warn,
    progress: Callable[[float], object],
) -> None:
    """Give `sink` a table's samples; see `irl_ros.signals.logs.feed`."""
    with open_tables(path, warn) as tables:
        table = _whole_table(model, path, tables, options, warn)
        if not table:
            feed_topics(model, path, tables, sink, settings, options, warn, progress)
            return
        table.progress = progress
        with table.located():
            if isinstance(table, TextTable) and (separator := table.echo_separator()):
                feed_echo(model, table.lines(), separator, sink, settings, options.rate, warn)
            else:
                feed_rows(
                    model, table, wanted_columns(model, options), sink, settings, options, warn
                )


def _whole_table(
    model: Model, path: Path, tables: Tables, options: LogOptions, warn: Warn
) -> Table | None:
    """Return the one table that holds every signal, or None if they are spread over topics."""
    if len(tables.by_name) == 1 and not tables.topics:
        return next(iter(tables.by_name.values()))
    if names_a_table(model, tables):
        return None
    whole = [name for name, table in tables.by_name.items() if _holds_all(model, table, options)]
    if len(whole) > 1 and path.is_dir():
        raise IrlError(
            f"{path}: a folder is one run, but {listing(whole)} each hold all the signals. If they "
            "are separate runs, give the files instead"
        )
    if len(whole) > 1:
        signal = model.signals.names[0]
        warn(
            f"reading {listing(whole[:1])} and not {listing(whole[1:])}. To choose, put the name "
            f"before each column, as in columns: {{{signal}: '{listing(whole[1:2])}.{signal}'}}"
        )
    return tables.by_name[whole[0]] if whole else None


def _holds_all(model: Model, table: Table, options: LogOptions) -> bool:
    with table.located():
        try:
            table.header(wanted_columns(model, options))
        except MissingColumn:
            return False
    return True
