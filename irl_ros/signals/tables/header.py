"""Find a table's header among its first lines, and the model's columns in it."""

import csv
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from irl_ros.errors import IrlError, did_you_mean
from irl_ros.signals.faults import listing
from irl_ros.signals.tables.numbers import is_number
from irl_ros.signals.tables.text import LineError, likeliest, spellings
from irl_ros.signals.tables.times import fraction_of, name_and_unit, seconds_of

MAX_PREAMBLE = 1000  # lines above the first row
MAX_COLUMNS = 20_000
_MAX_PREAMBLE_CELLS = 2 * MAX_COLUMNS
_MAX_PREAMBLE_SIZE = 1 << 22  # characters
SPACES = " "
SEPARATORS = ("\t", ";", ",", "|", SPACES)
TIME = "t"
FRACTION = "t, fraction"  # the nanoseconds, of a time in two columns

_TIME_NAMES = (TIME, "time", "timestamp", "stamp", "datetime")  # once `_key` has been at them
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_DATE_AND_TIME = re.compile(r"\b(\d{4}[-/]\d\d[-/]\d\d) (?=\d\d:\d\d)")
_TIME_LIKE = re.compile(r"\s*\d+[-/:.]\d+[-/:.]\d")


class Wanted(NamedTuple):
    """A column that the model reads."""

    name: str
    required: bool
    listed: bool  # the model file names it under `columns`


@dataclass(frozen=True)
class Header:
    """The columns of a table."""

    line: int
    separator: str
    names: tuple[str, ...]
    places: Mapping[str, int]  # signal, TIME or FRACTION, to column

    @property
    def lead(self) -> int:
        """The column that tells a row from a note: the time, or else the first that is read."""
        return self.places.get(TIME, min(self.places.values()))


def split(line: str, separator: str) -> list[str]:
    """Return one line's cells."""
    if separator == SPACES:
        if ":" in line:
            line = _DATE_AND_TIME.sub(r"\1T", line)
        return [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def header_names(line: str, separator: str) -> list[str]:
    """Return a line's cells as column names: trimmed, and without NumPy's leading ``#``."""
    names = [name.strip() for name in split(line.lstrip("#% "), separator)]
    while names and not names[-1]:
        names.pop()
    return names


def find_header(lines: Iterator[str], wanted: Mapping[str, Wanted]) -> tuple[Header, list[str]]:
    """Read up to the first row of data. Return the header, and the lines read after it.

    The header is the last line above the data that names every required column.
    """
    header: Header | None = None
    read: list[str] = []
    size = cells = 0
    for line in lines:
        read.append(line)
        width = max(map(line.count, SEPARATORS[:-1])) or len(line.split())
        if width > MAX_COLUMNS:
            raise LineError(len(read), f"more than the limit of {MAX_COLUMNS} columns")
        if header and (fitted := _fitted(header, line, read[header.line - 1])):
            header = fitted
            break
        header = _as_header(line, len(read), wanted) or header
        size, cells = size + len(line), cells + max(width, len(line.split()))
        if len(read) > MAX_PREAMBLE or size > _MAX_PREAMBLE_SIZE or cells > _MAX_PREAMBLE_CELLS:
            break
    if header is None:
        raise _no_header(read, wanted)
    _refuse_doubles(header, wanted)
    return header, read[header.line :]


def _as_header(line: str, number: int, wanted: Mapping[str, Wanted]) -> Header | None:
    if not any(character.isalpha() or character > "~" for character in line.replace("e", "")):
        return None
    for separator in SEPARATORS:
        names = header_names(line, separator)
        if not 2 <= len(names) <= MAX_COLUMNS + 1:
            continue
        found = _candidates(names, wanted)
        if all(found[signal] for signal in wanted if wanted[signal].required):
            places = {signal: columns[0] for signal, columns in found.items() if columns}
            if TIME in places:
                fraction = _fractions(names).get(_key(seconds_of(names[places[TIME]])[0]))
                if fraction is not None and fraction not in places.values():
                    places[FRACTION] = fraction
            return Header(number, separator, tuple(names), places)
    return None


def _fitted(header: Header, line: str, header_line: str) -> Header | None:
    """Return the header if `line` is a row under it. NumPy's may use another separator."""
    others = SEPARATORS if header_line.startswith("#") else ()
    for separator in (header.separator, *others):
        cells = split(line, separator)
        place = header.lead
        fits = separator == header.separator or len(cells) == len(header.names)
        if (
            fits
            and place < len(cells)
            and (is_number(cells[place]) or _TIME_LIKE.match(cells[place]))
        ):
            whole = len(cells) >= len(header.names) or not others
            if whole:
                return replace(header, separator=separator)
    return None


def _candidates(names: Sequence[str], wanted: Mapping[str, Wanted]) -> dict[str, list[int]]:
    """Return the columns that each signal may mean. An exact name wins over a like one."""
    taken = {column.name for column in wanted.values()}
    beyond_ascii = not all(map(str.isascii, taken))
    alike: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        if name not in taken:
            for key in set(map(_key, spellings(name) if beyond_ascii else [likeliest(name)])):
                alike.setdefault(key, []).append(place)
    found = {}
    for signal, column in wanted.items():
        exact = [place for place, name in enumerate(names) if name == column.name]
        found[signal] = exact or alike.get(_key(column.name), [])
    if not found[TIME] and not wanted[TIME].listed:
        found[TIME] = _time_columns({p: name for p, name in enumerate(names) if name not in taken})
    return found


def _time_columns(names: Mapping[int, str]) -> list[int]:
    """Return the columns that are named like a time, or else like the seconds of one in two."""
    fractions = _fractions(list(names.values()))
    times = [p for p, name in names.items() if _key(name_and_unit(name)[0]) in _TIME_NAMES]
    if not fractions:
        return times
    parts = {place: seconds_of(name) for place, name in names.items() if not fraction_of(name)}
    wholes = {
        place: _key(stem)
        for place, (stem, in_seconds) in parts.items()
        if _key(stem) in fractions and (in_seconds or place in times)
    }
    halves = {list(names)[fractions[stem]] for stem in wholes.values()}
    return [place for place in times if place not in halves] or list(wholes)


def _fractions(names: Sequence[str]) -> dict[str, int]:
    """Return the columns that are named like a part of a second, by the rest of their names."""
    found = ((fraction_of(name), place) for place, name in enumerate(names))
    return {_key(parts[0]): place for parts, place in found if parts}


def _key(name: str) -> str:
    """Return a name without what people vary: case, spaces, and marks at its start."""
    name = unicodedata.normalize("NFKC", name).casefold().strip("'\"\u200b \t")
    return re.sub(r"[\s_]+", "", name).lstrip("/#%")


def _refuse_doubles(header: Header, wanted: Mapping[str, Wanted]) -> None:
    meant: dict[int, str] = {}
    for signal, places in _candidates(header.names, wanted).items():
        name = wanted[signal].name
        if len(places) > 1:
            which = " and ".join(f"{p + 1} ({listing([header.names[p]])})" for p in places[:5])
            raise LineError(
                header.line,
                f"columns {which} could each be '{name}'. Rename one, or give the exact name under "
                "'columns' in the model",
            )
        if places and meant.setdefault(places[0], name) != name:
            raise LineError(
                header.line,
                f"column {places[0] + 1} could be '{name}' or '{meant[places[0]]}'. Rename it",
            )


def _no_header(lines: Sequence[str], wanted: Mapping[str, Wanted]) -> IrlError:
    """Explain what is missing from the line that comes nearest to being the header."""
    if not any(line.strip() for line in lines):
        return LineError(1, "the file is empty")
    if any("\0" in line for line in lines):
        return LineError(1, "this is neither a text table nor a bag")
    best: tuple[tuple[int, int], int, list[str], list[str]] = ((0, 0), 1, [], [])
    for number, line in enumerate(lines[:100], 1):
        for separator in SEPARATORS:
            names = header_names(line, separator)
            if not 2 <= len(names) <= MAX_COLUMNS + 1 or 2 * sum(map(is_number, names)) >= len(
                names
            ):
                continue
            found = _candidates(names, wanted)
            lacking = [s for s in wanted if wanted[s].required and not found[s]]
            score = (sum(map(bool, found.values())), len(names) * (separator != SPACES) + 1)
            if score > best[0]:
                best = (score, number, names, lacking)
    _, number, names, lacking = best
    names = [likeliest(name) for name in names]
    if not lacking:
        needed = listing(column.name for column in wanted.values() if column.required)
        return LineError(1, f"found no header. Add a line above the data that names {needed}")
    absent = ", ".join(
        f"'{wanted[s].name}'{did_you_mean(wanted[s].name, names[:1000])}" for s in lacking[:10]
    )
    rate = ". If the table has no time, give --rate" if TIME in lacking else ""
    hidden = ". List a state that no sensor reads under 'hidden'" if set(lacking) - {TIME} else ""
    return LineError(
        number,
        f"the header has no column {absent}. Its columns are: {listing(names)}. In the model, "
        f"'columns' maps a signal to its column, as in columns: {{{lacking[0]}: NAME}}{rate}"
        f"{hidden}",
    )
