"""Survey the first rows of tables."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.recognition.survey import WINDOW, Signal, Survey
from irl_ros.signals.fields import FieldPath
from irl_ros.signals.logs import preview
from irl_ros.signals.options import LogOptions
from irl_ros.signals.tables.matching import time_place

MOST_ROWS = 20_000  # of all tables together: over three minutes at 100 Hz
_FEWEST_ROWS = 500  # of each
_ECHO = re.compile(r"joint_states\.(position|velocity|effort)\[.*\]", re.DOTALL)
_COUNTERS = ("index", "frame_index", "episode_index", "task_index")  # LeRobot's, and pandas'


def survey_tables(logs: Sequence[Path], options: LogOptions, source: str) -> Survey:
    """Return the columns of some tables of one robot, without their times."""
    rows = max(MOST_ROWS // len(logs), _FEWEST_ROWS)
    parts: dict[str, list[Array]] = {}
    cut, by_topic, timed, window = False, False, True, 0.0
    for log in logs:
        columns = preview(log, options, rows)
        clocks = _clocks(list(columns))
        by_topic = _is_by_topic(list(columns), clocks)
        timed = timed and bool(clocks or options.rate or by_topic)
        stamps = _stamps(columns, clocks.get(""), options)
        # A window ends where the time starts again, as it does in each episode.
        windows = window + np.cumsum(np.diff(stamps // WINDOW, prepend=np.nan) != 0)
        window = windows.max(initial=window)
        for name, values in columns.items():
            cut = cut or len(values) == rows
            if name not in (*clocks.values(), *_COUNTERS):
                table = np.array([values, stamps[: len(values)], windows[: len(values)]])
                parts.setdefault(name, []).append(table)
    signals = {name: Signal("", name, *np.hstack(tables)) for name, tables in parts.items()}
    if not signals:
        raise IrlError(f"{source}: it holds no column of numbers but the time")
    # Numbered columns of joint states may be in any order, so none tells that a joint is still.
    cut = cut or (by_topic and not all(map(_ECHO.fullmatch, signals)))
    return Survey(source, columns=signals, open_ended=cut, by_topic=by_topic, timed=timed)


def _clocks(names: Sequence[str]) -> dict[str, str]:
    """Return the time's column under "", or else each table's under its name and a dot."""
    for place in time_place(names).values():
        return {"": names[place]}
    tables: dict[str, list[str]] = {}
    for table, _, column in (name.partition(".") for name in names):
        tables.setdefault(f"{table}.", []).append(column)
    places = {table: time_place(columns).values() for table, columns in tables.items()}
    return {table: table + tables[table][place] for table in tables for place in places[table]}


def _is_by_topic(names: Sequence[str], clocks: Mapping[str, str]) -> bool:
    """Tell whether the names are field paths: those of an echo, or of tables with a time each."""
    if all(map(_ECHO.fullmatch, names)):
        return True
    try:
        return all(f"{FieldPath.parse(name).topic}." in clocks for name in names)
    except IrlError:
        return False


def _stamps(columns: Mapping[str, Array], clock: str | None, options: LogOptions) -> Array:
    count = max(map(len, columns.values()), default=0)
    if options.rate:
        return np.arange(count) / options.rate
    return columns[clock] if clock else np.full(count, np.nan)
