"""Among several tables, find the one that holds each signal, and its columns there."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from irl_ros.errors import IrlError, did_you_mean
from irl_ros.model.interface import Model
from irl_ros.signals.faults import listing
from irl_ros.signals.tables.matching import TIME, MissingColumn, Wanted, candidates
from irl_ros.signals.tables.table import Table, Tables, Warn

_WORD = re.compile(r"[^\W_]+")
_STEP = re.compile(r"[^./\[\]]+")
_BY_NAME = re.compile(r"(.+)\[\s*['\"]?(?![0-9\s]+\])([^\[\]'\"]+?)['\"]?\s*\]")
_ANGLE = re.compile(r"(.+)\.(roll|pitch|yaw)")
_NAME_FIELDS = ("name", "joint_names", "names", "dof_names")
_WRAPPERS = {"field", "twist", "pose", "wrench", "accel", "vector", "drive", "point"}


@dataclass(frozen=True)
class Source:
    """Where one signal is."""

    text: str  # as the model writes it
    table: str
    columns: tuple[str, ...]  # its own; or a quaternion's x, y, z and w; or those of an array
    angle: str = ""  # roll, pitch or yaw, of that quaternion
    joint: str = ""  # whose place in that array the columns of `names` give
    names: tuple[str, ...] = ()


def names_a_table(model: Model, tables: Tables) -> bool:
    """Whether the model says of some signal which of these tables it is in."""
    texts = [*model.signals.topics.values(), *model.signals.columns.values()]
    return any(_called(topic, tables.by_name) for text in texts for topic, _ in _splits(text))


class Finder:
    """Looks a signal up by its topic, or else by its column."""

    def __init__(self, path: Path, tables: Tables, namespace: str | None, warn: Warn) -> None:
        self._path, self._tables, self._namespace, self._warn = (
            path,
            tables.by_name,
            namespace,
            warn,
        )
        self._chosen: dict[str, str | None] = {}
        self._names: dict[str, Sequence[str]] = {}

    def sources(self, model: Model) -> dict[str, Source]:
        """Return the source of each signal. A velocity that can be estimated may have none."""
        signals, found = model.signals, {}
        for name in signals.names:
            texts = [text for text in (signals.topics.get(name), signals.columns.get(name)) if text]
            source = next(filter(None, map(self._in_named_table, texts)), None)
            named = any(self._table(topic) for text in texts for topic, _ in _splits(text))
            column = signals.columns.get(name, name)
            if not (source or named or name in signals.unlogged):
                source = self._in_any_table(column)
            if source:
                found[name] = source
            elif name not in signals.optional or name in signals.columns:
                raise self._missing(name, column, texts)
            elif texts and not model.arm:  # an arm's topics may be the default ones
                self._warn(f"'{texts[0]}' is not there, so {name} is estimated from its position")
        return found

    def time(self, model: Model, table: str) -> Wanted:
        """Return a table's time column: the model's `t` if the table has it, or the usual one."""
        listed = model.signals.columns.get(TIME, "").removeprefix(f"{table}.")
        column = _field(self._columns(table), listed)
        return Wanted(column or TIME, True, bool(column))

    def stamp(self, table: str) -> str | None:
        """Return the column of a ROS header's stamp, or of its seconds."""
        found = (
            _column(self._columns(table), f"header.stamp{end}") for end in (".sec", ".secs", "")
        )
        return next(filter(None, found), None)

    def _columns(self, name: str) -> Sequence[str]:
        """Return the names of a table's columns."""
        if name not in self._names:
            self._names[name] = _column_names(self._tables[name])
        return self._names[name]

    def _in_named_table(self, text: str) -> Source | None:
        for topic, field in _splits(text):
            if (table := self._table(topic)) and (
                found := _source(text, table, self._columns(table), field)
            ):
                return found
        return None

    def _in_any_table(self, column: str) -> Source | None:
        wanted = {TIME: Wanted("", False, True), "": Wanted(column, True, True)}
        holders = [name for name in self._tables if candidates(self._columns(name), wanted)[""]]
        if len(holders) > 1:
            raise IrlError(
                f"{self._path}: {listing(holders)} each have a column '{column}'. Put the table's "
                f"name before it, as in '{listing(holders[:1])}.{column}'"
            )
        return Source(column, holders[0], (column,)) if holders else None

    def _table(self, topic: str) -> str | None:
        if topic not in self._chosen:
            within = f"{self._namespace}/{topic}" if self._namespace and topic[0] != "/" else topic
            found = _called(within, self._tables) or _called(topic, self._tables)
            if len(found) > 1:
                raise IrlError(
                    f"{self._path}: the topic '{topic}' could be {listing(found)}. Give "
                    "--namespace, or the whole name under 'topics'. A folder must hold one run"
                )
            for name, plain in found.items():
                if not plain:
                    self._warn(f"reading the topic '{topic}' from '{listing([name])}'")
            self._chosen[topic] = next(iter(found), None)
        return self._chosen[topic]

    def _missing(self, name: str, column: str, texts: Sequence[str]) -> IrlError:
        for topic, field in (split for text in texts for split in _splits(text)):
            if table := self._table(topic):
                with self._tables[table].located():
                    names = self._tables[table].header(None).names
                return IrlError(
                    f"{self._tables[table].label}: there is no column '{field}'"
                    f"{did_you_mean(field, names[:1000])}. Its columns are: {listing(names)}"
                )
        absent = f"no table has a column '{column}'"
        if topic := next((text.partition(".")[0] for text in texts if "." in text), ""):
            absent = (
                f"there is no table for '{topic}'{did_you_mean(topic, self._tables)}, and {absent}"
            )
        return IrlError(
            f"{self._path}: {absent}. Its tables are: {listing(self._tables)}. In the model, say "
            f"where {name} is, as in topics: {{{name}: TABLE.COLUMN}}"
        )


def _column_names(table: Table) -> Sequence[str]:
    with table.located(), suppress(MissingColumn):
        return table.header(None).names
    return ()


def _splits(text: str) -> Iterator[tuple[str, str]]:
    """Yield the ways to read a text as a table and its column."""
    for mark in re.finditer(r"(?<=.)[./](?=.)", text[:500].partition("[")[0]):
        if mark[0] == "." or "." not in text:
            yield text[: mark.start()], text[mark.end() :]


def _words(name: str) -> list[str]:
    return [word for word in _WORD.findall(name.casefold()) if word != "slash"]


def _called(topic: str, tables: Mapping[str, Table]) -> dict[str, bool]:
    """Return the tables that a topic may mean, and whether each is plainly it.

    A name may begin with that of its run or of a namespace, and end in the instance 0.
    """
    wanted, names = _words(topic), {name: _words(name) for name in tables}
    starts = {
        name: words[: len(words) - len(end)]
        for name, words in names.items()
        for end in ([*wanted, "0"], wanted)
        if wanted and words[-len(end) :] == end
    }
    least = min(starts.values(), key=len, default=[])
    if all(start[: len(least)] == least for start in starts.values()):
        starts = {name: start for name, start in starts.items() if start == least}
    return dict.fromkeys(starts, all(words[: len(least)] == least for words in names.values()))


def _source(text: str, table: str, names: Sequence[str], field: str) -> Source | None:
    if column := _field(names, field):
        return Source(text, table, (column,))
    if found := _ANGLE.fullmatch(field):
        parts = tuple(filter(None, (_field(names, f"{found[1]}.{axis}") for axis in "xyzw")))
        return Source(text, table, parts, angle=found[2]) if len(parts) == 4 else None
    if found := _BY_NAME.fullmatch(field):
        if column := _field(names, f"{found[2]}.{found[1]}"):
            return Source(text, table, (column,))
        labels = next(filter(None, (_array(names, name) for name in _NAME_FIELDS)), ())
        if labels and (array := _array(names, found[1])):
            return Source(text, table, array, joint=found[2], names=labels)
    return None


def _field(names: Sequence[str], field: str) -> str | None:
    """Return the column of a field, which may be an entry of a list."""
    if column := _column(names, field):
        return column
    if found := re.fullmatch(r"(.+)\[\s*([0-9]{1,9})\s*\]", field):
        if whole := _column(names, found[1]):
            return f"{whole}[{found[2]}]"
        return next(iter(_array(names, found[1])[int(found[2]) :]), None)
    return None


def _column(names: Sequence[str], field: str) -> str | None:
    """Return the one column that is the field, or is so but for a stamped message's wrappers."""
    if field in names:
        return field
    if not (wanted := _steps(field)):
        return None
    steps = {name: _steps(name) for name in names}
    same = [name for name in names if steps[name] == wanted]
    alike = [name for name in names if _wraps(steps[name], wanted) or _wraps(wanted, steps[name])]
    return (same or alike)[0] if len(same or alike) == 1 else None


def _wraps(outer: list[str], inner: list[str]) -> bool:
    return bool(inner) and outer[-len(inner) :] == inner and {*outer[: -len(inner)]} <= _WRAPPERS


def _steps(name: str) -> list[str]:
    return [step.strip() for step in _STEP.findall(name.casefold())]


def _array(names: Sequence[str], field: str) -> tuple[str, ...]:
    """Return an array's column of lists, or its columns as from ulog2csv, bagpy or rostopic."""
    if whole := _column(names, field):
        return (whole,)
    present = set(names)
    for form in ("[{}]", "_{}", "{}"):
        if first := _column(names, field + form.format(0)):
            start, end = first.rsplit("0", 1)
            count = next(i for i in range(len(names) + 1) if f"{start}{i}{end}" not in present)
            return tuple(f"{start}{index}{end}" for index in range(count))
    return ()
