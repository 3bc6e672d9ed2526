"""Find the model's columns among a table's names, in a table of any format."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from irl_ros.errors import did_you_mean
from irl_ros.signals.faults import listing
from irl_ros.signals.tables.text import LineError, likeliest, spellings
from irl_ros.signals.tables.times import fraction_of, name_and_unit, seconds_of

MAX_COLUMNS = 20_000
# The keys of the columns that are no signals. No signal can have such a name.
TIME = "t"
STAMP = "t, stamp"  # a message's own time, beside that of its receipt
EPISODE = "t, episode"
FRACTIONS = {TIME: "t, fraction", STAMP: "t, stamp's fraction"}  # of a time in two columns

_TIME_NAMES = (TIME, "time", "timestamp", "stamp", "datetime")  # once `_key` has been at them
_ENTRY = re.compile(r"(.+?)\s*\[\s*([0-9]{1,9})\s*\]")


class Wanted(NamedTuple):
    """A column that the model reads."""

    name: str
    required: bool
    listed: bool  # the model file names it under `columns`


class MissingColumn(LineError):
    """A table is not the one that the model asks for."""


@dataclass(frozen=True)
class Header:
    """The columns of a table."""

    line: int  # 0 if the names stand on none
    separator: str
    names: tuple[str, ...]
    places: Mapping[str, int]  # signal, or one of the keys above, to column
    entries: Mapping[str, int] = field(default_factory=dict)  # for those that are in a list

    @property
    def lead(self) -> int:
        """The column that tells a row from a note: the time, or else the first that is read."""
        return self.places.get(TIME, min(self.places.values()))

    def name(self, key: str) -> str:
        """Return the name of a column that is read, with its entry."""
        entry = f"[{self.entries[key]}]" if key in self.entries else ""
        return self.names[self.places[key]] + entry


def matched(
    names: Sequence[str], wanted: Mapping[str, Wanted], line: int = 0, separator: str = ""
) -> Header | None:
    """Return the header that these names make, if they hold every required column."""
    found = candidates(names, wanted)
    if not all(found[signal] for signal in wanted if wanted[signal].required):
        return None
    places = {signal: columns[0] for signal, columns in found.items() if columns}
    entries = {
        signal: int(entry[2])
        for signal, place in places.items()
        if (entry := _ENTRY.fullmatch(wanted[signal].name)) and not _ENTRY.fullmatch(names[place])
    }
    for time in FRACTIONS.keys() & places.keys():
        fraction = _fractions(names).get(_key(seconds_of(names[places[time]])[0]))
        if fraction is not None and fraction not in places.values():
            places[FRACTIONS[time]] = fraction
    return Header(line, separator, tuple(names), places, entries)


def time_place(names: Sequence[str]) -> dict[str, int]:
    """Return the `places` of the first column that may be the time; they are empty if none may."""
    found = candidates(names, {TIME: Wanted(TIME, False, False)})[TIME]
    return {TIME: found[0]} if found else {}


def candidates(names: Sequence[str], wanted: Mapping[str, Wanted]) -> dict[str, list[int]]:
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
        if not found[signal] and (entry := _ENTRY.fullmatch(column.name)):
            exact = [place for place, name in enumerate(names) if name == entry[1]]
            found[signal] = exact or alike.get(_key(entry[1]), [])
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


def refuse_doubles(header: Header, wanted: Mapping[str, Wanted]) -> None:
    """Refuse a signal that may mean two columns, and a column that two signals may mean."""
    meant: dict[int, str] = {}
    for signal, places in candidates(header.names, wanted).items():
        name = wanted[signal].name
        if len(places) > 1:
            which = " and ".join(f"{p + 1} ({listing([header.names[p]])})" for p in places[:5])
            raise LineError(
                header.line,
                f"columns {which} could each be '{name}'. Rename one, or give the exact name under "
                "'columns' in the model",
            )
        if places and signal not in header.entries and meant.setdefault(places[0], name) != name:
            raise LineError(
                header.line,
                f"column {places[0] + 1} could be '{name}' or '{meant[places[0]]}'. Rename it",
            )


def missing_column(names: Sequence[str], wanted: Mapping[str, Wanted], line: int) -> MissingColumn:
    """Return the error for names that lack a required column."""
    found = candidates(names, wanted)
    lacking = [signal for signal in wanted if wanted[signal].required and not found[signal]]
    names = [likeliest(name) for name in names]
    absent = ", ".join(
        f"'{wanted[s].name}'{did_you_mean(wanted[s].name, names[:1000])}" for s in lacking[:10]
    )
    rate = ". If the table has no time, give --rate" if TIME in lacking else ""
    hidden = ". List a state that no sensor reads under 'hidden'" if set(lacking) - {TIME} else ""
    return MissingColumn(
        line,
        f"the {'header' if line else 'table'} has no column {absent}. Its columns are: "
        f"{listing(names)}. In the model, 'columns' maps a signal to its column, as in "
        f"columns: {{{lacking[0]}: NAME}}{rate}{hidden}",
    )
