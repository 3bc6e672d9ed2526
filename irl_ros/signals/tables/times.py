"""A table's time column, as seconds, epoch ticks, ISO dates or ROS's two parts, to seconds."""

import functools
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date

import numpy as np

from irl_ros.arrays import Array
from irl_ros.signals.options import TICKS_PER_SECOND
from irl_ros.signals.tables.numbers import Cells, NumberColumn, is_number, is_text
from irl_ros.signals.tables.text import likeliest

_DATE = re.compile(
    r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[T ])?(\d\d?):([0-5]\d):([0-5]\d|60)(?:[.,](\d{1,18}))?"
    r" ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?",
    re.ASCII,
)
_UNIT_IN_NAME = re.compile(r"[\s_(\[/]([munμ]?s)(?:ec|econds)?[)\]]?$")
_SECONDS = re.compile(r"(?:(?<![a-z])s|sec(?:ond)?s?)[)\]]?$")
_FRACTION = re.compile(r"(?:(?<![a-z])([nuμ])s|(n|u|μ|nano|micro)_?sec(?:ond)?s?|(nano)s)[)\]]?$")
_JOINERS = " _./(["
_EPOCH = (1e8, 1e10)  # s; from 1973 to 2286
_EXACT = (1e15, 1e20)  # ticks that a float would round, and that may still be a time
_LONGEST_UPTIME = 1e11  # µs, over a day; more ticks than that count from 1970
_DOUBTFUL_STEP, _UNLIKELY_STEP = 1.0, 100.0  # s
_UNIT_ADVICE = "give its unit with --time-unit, or end its name in _s, _ms, _us or _ns"


def name_and_unit(name: str) -> tuple[str, str | None]:
    """Split a name such as ``time [ms]`` or ``t_us``."""
    name = likeliest(name).casefold()
    found = _UNIT_IN_NAME.search(name)
    return (name[: found.start()], found[1].replace("μ", "u")) if found else (name, None)


def seconds_of(name: str) -> tuple[str, bool]:
    """Return a name such as ``header.stamp.sec`` without its seconds, and whether it had any."""
    name = likeliest(name).casefold()
    found = _SECONDS.search(name)
    return (name[: found.start()].rstrip(_JOINERS), True) if found else (name, False)


def fraction_of(name: str) -> tuple[str, int] | None:
    """Split a name such as ``header.stamp.nanosec`` into its start and its ticks in a second."""
    name = likeliest(name).casefold()
    if not (found := _FRACTION.search(name)):
        return None
    return name[: found.start()].rstrip(_JOINERS), 10**9 if found[0][0] == "n" else 10**6


class TimeColumn(NumberColumn):
    """The time column. Its first rows decide its form and unit."""

    def __init__(
        self,
        name: str,
        unit: str | None,
        warn: Callable[[str], object],
        fraction: str | None,
        from_px4: bool,
    ) -> None:
        """`fraction` names a column that may hold the rest, if this one has whole seconds."""
        super().__init__(name)
        self._unit = unit or name_and_unit(name)[1]
        self._fraction = NumberColumn(fraction) if fraction else None
        self._warn = warn
        self._from_px4 = from_px4 and name.casefold() == "timestamp"
        self._dates: bool | None = None
        self._origin: int | None = None  # whole ticks, taken off before they are rounded to floats
        self._per_second = 0

    @property
    def origin(self) -> float:
        """The time from which `seconds` counts, on the table's own clock."""
        return (self._origin or 0) / (self._per_second or 1)

    def seconds(self, cells: Cells, lines: Sequence[int], fractions: Cells | None) -> Array:
        """Return the times in seconds from `origin`; NaN where a cell is empty."""
        if isinstance(cells, np.ndarray):
            ticks = self._stored_ticks(cells)
            first = next(iter(np.flatnonzero(np.isfinite(ticks)).tolist()), None)
        else:
            first = next((i for i, c in enumerate(cells) if is_number(c) or is_text(c)), None)
        if first is None:
            return np.full(len(cells), np.nan)
        if not isinstance(cells, np.ndarray):
            if self._dates is None:
                self._dates = not is_number(cells[first])
            ticks = self._date_ticks(cells, lines) if self._dates else self._ticks(cells, lines)
        if fractions is not None:
            ticks = self._joined(ticks, fractions, lines)
        if not self._per_second:
            self._per_second = self._find_unit(ticks, str(cells[first]), lines[first])
        return ticks / self._per_second

    def _joined(self, seconds: Array, cells: Cells, lines: Sequence[int]) -> Array:
        """Add the fractions, unless the first rows show that each column is a whole time."""
        column, deciding = self._fraction, not self._per_second
        if column is None or not (named := fraction_of(column.name)):
            return seconds
        if deciding and (self._dates or any(is_text(str(cell)) for cell in cells)):
            self._fraction = None
            return seconds
        parts = column.read(cells, lines) / named[1]
        unfit = (seconds % 1 > 0) | (parts < 0) | (parts >= 1)
        if not unfit.any():
            self._unit = "s"
            return seconds + parts
        if deciding:
            self._fraction = None
            return seconds
        at = int(unfit.argmax())
        raise column.error(
            lines[at], str(cells[at]), "and its row's seconds are not two parts of a time"
        )

    def _stored_ticks(self, cells: Array) -> Array:
        """Return the ticks of a column that a binary file holds as numbers or as dates."""
        known, values = ~np.ma.getmaskarray(cells), np.ma.getdata(cells)
        if values.dtype.kind in "mM":
            self._dates, known = True, known & ~np.isnat(values)
            values = values.astype(f"{values.dtype.kind}8[ns]").view(np.int64)
        known = known & np.isfinite(values)
        if values.dtype.kind in "iu" and known.any():
            values = values.astype(np.int64)
            if self._origin is None:
                first = int(values[known][0])
                self._origin = first if first > _EXACT[0] else 0
            values = values - np.int64(self._origin)
        return np.where(known, values.astype(float), np.nan)

    def _ticks(self, cells: Sequence[str], lines: Sequence[int]) -> Array:
        values = self.read(cells, lines)
        values[np.isinf(values)] = np.nan
        if self._origin is None:
            first = next(iter(values[np.isfinite(values)]), 0.0)
            self._origin = int(first) if _EXACT[0] < first < _EXACT[1] else 0
        if self._origin:
            with suppress(ValueError, OverflowError):
                return np.array([int(cell) - self._origin for cell in cells], float)
        return values - self._origin

    def _date_ticks(self, cells: Sequence[str], lines: Sequence[int]) -> Array:
        ticks = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells):
            if cell.strip():
                try:
                    nanoseconds = _nanoseconds(cell.strip())
                except ValueError:
                    raise self.error(lines[index], cell, _why_no_date(cell)) from None
                if self._origin is None:
                    self._origin = nanoseconds
                ticks[index] = nanoseconds - self._origin
        return ticks

    def _find_unit(self, ticks: Array, cell: str, line: int) -> int:
        ticks = ticks[np.isfinite(ticks)]
        with np.errstate(over="ignore"):
            steps = np.diff(ticks)
        forward = np.sort(steps[steps > 0])
        if len(steps) > 2 and (steps < 0).sum() > 3 * len(forward):
            raise self.error(line, cell, "starts a time that runs backwards. Sort the rows by time")
        if len(steps) > 20 * len(forward) + 2:
            cause = "starts a time that hardly ever changes. Save the table with all its digits"
            raise self.error(line, cell, cause)
        if self._dates or self._unit:
            return TICKS_PER_SECOND["ns" if self._dates else str(self._unit)]
        start = ticks[0] + (self._origin or 0) if len(ticks) else 0.0
        if self._from_px4 and start < _LONGEST_UPTIME and not (ticks % 1).any():
            return TICKS_PER_SECOND["us"]
        since_1970 = (n for n in TICKS_PER_SECOND.values() if _EPOCH[0] <= start / n < _EPOCH[1])
        per_second = next(since_1970, 1)
        step = forward[len(forward) // 2] / per_second if len(forward) else 0.0
        if step >= _UNLIKELY_STEP:
            cause = f"is in an unclear unit: rows would be {step:g} s apart. Please {_UNIT_ADVICE}"
            raise self.error(line, cell, cause)
        if step >= _DOUBTFUL_STEP:
            self._warn(
                f"its rows are taken to be {step:g} s apart. If the time is not so, {_UNIT_ADVICE}"
            )
        return per_second


def _nanoseconds(text: str) -> int:
    match = _DATE.fullmatch(text)
    if not match or int(match[4]) > 23 + 76 * (not match[1]):
        raise ValueError(text)
    year, month, day, hour, minute, second, fraction, sign, zone_hours, zone_minutes = (
        match.groups()
    )
    minutes = 60 * int(hour) + int(minute) + (1440 * _days(year, month, day) if year else 0)
    if sign:
        minutes -= int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0))
    return (60 * minutes + int(second)) * 10**9 + int((fraction or "")[:9].ljust(9, "0"))


@functools.lru_cache(maxsize=4)
def _days(year: str, month: str, day: str) -> int:
    return (date(int(year), int(month), int(day)) - date(1970, 1, 1)).days


def _why_no_date(cell: str) -> str:
    example = "Write seconds, or dates like 2024-01-31T12:00:00.005"
    if re.match(r"\s*\d\d?[-/.]\d\d?[-/.]\d\d", cell):
        return f"is ambiguous: the day or the month may come first. {example}"
    return f"is not a time, or not in the form of the rows above. {example}"
