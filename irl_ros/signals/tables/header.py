"""Find the header among the first lines of a text table."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import zip_longest

from irl_ros.errors import IrlError
from irl_ros.signals.faults import listing
from irl_ros.signals.tables.lists import is_list, quote_lists
from irl_ros.signals.tables.matching import (
    MAX_COLUMNS,
    TIME,
    Header,
    MissingColumn,
    Wanted,
    candidates,
    matched,
    missing_column,
    refuse_doubles,
    time_place,
)
from irl_ros.signals.tables.numbers import is_number, is_text
from irl_ros.signals.tables.text import LineError

MAX_PREAMBLE = 1000  # lines above the first row
MAX_PREAMBLE_SIZE = 1 << 22  # characters
_MAX_PREAMBLE_CELLS = 2 * MAX_COLUMNS
_TRIED_ROWS = 20  # under a line that may be the header: more than a title block has of one shape
SPACES = " "
SEPARATORS = ("\t", ";", ",", "|", SPACES)

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_DATE_AND_TIME = re.compile(r"\b(\d{4}[-/]\d\d[-/]\d\d) (?=\d\d:\d\d)")
_TIME_LIKE = re.compile(r"\s*\d+[-/:.]\d+[-/:.]\d")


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


def holds_data(cell: str) -> bool:
    """Whether a cell is a number, a list or a date."""
    return is_number(cell) or is_list(cell) or bool(_TIME_LIKE.match(cell))


def find_header(lines: Sequence[str], wanted: Mapping[str, Wanted]) -> Header:
    """Return the last line above the data that names every required column."""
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
        if len(read) > MAX_PREAMBLE or size > MAX_PREAMBLE_SIZE or cells > _MAX_PREAMBLE_CELLS:
            break
    if header is None:
        raise _no_header(read, wanted)
    refuse_doubles(header, wanted)
    return header


def guess_header(lines: Sequence[str]) -> Header:
    """Return the header with no model to go by: the line of names that most rows fit under.

    Its `places` are those of the time and of every column that holds no text.
    """
    _refuse_no_text(lines)
    found = max(_possible_headers(lines), key=lambda pair: pair[0], default=None)
    if not found:
        raise MissingColumn(1, "found no header with rows of numbers under it")
    return found[1]


def _possible_headers(lines: Sequence[str]) -> Iterator[tuple[tuple[int, ...], Header]]:
    """Yield each line of names that has data under it, with how well it fits."""

    @cache
    def data(index: int, separator: str) -> list[bool]:
        """Return which cells of a line are not text, or nothing if none holds data."""
        row = split(quote_lists(lines[index]), separator)[: MAX_COLUMNS + 1]
        return [holds_data(c) or not is_text(c) for c in row] if any(map(holds_data, row)) else []

    cells = 0
    for number, line in enumerate(lines[:MAX_PREAMBLE], 1):
        for separator in SEPARATORS:
            names = header_names(line, separator)
            if len(names) > MAX_COLUMNS:
                raise LineError(number, f"more than the limit of {MAX_COLUMNS} columns")
            cells += len(names)
            if (
                len(names) < 2
                or any(map(holds_data, names[:1]))
                or 2 * sum(map(holds_data, names)) >= len(names)
            ):
                continue
            for between in SEPARATORS if line.startswith("#") else [separator]:
                below = range(number, min(number + _TRIED_ROWS, len(lines)))
                rows = [row for index in below if len(row := data(index, between)) > 1]
                columns = zip(names, zip_longest(*rows), strict=False)
                places = {
                    str(p): p for p, (name, flags) in enumerate(columns) if name and any(flags)
                }
                if places:
                    places |= time_place(names)
                    whole = any(len(row) >= len(names) for row in rows)
                    # A line of units has as many rows under it, but is later and names no time.
                    rank = whole, TIME in places, between != SPACES, len(places), -number
                    yield rank, Header(number, between, tuple(names), places)
        if cells > _MAX_PREAMBLE_CELLS:
            return


def _as_header(line: str, number: int, wanted: Mapping[str, Wanted]) -> Header | None:
    if not any(character.isalpha() or character > "~" for character in line.replace("e", "")):
        return None
    for separator in SEPARATORS:
        names = header_names(line, separator)
        if not 2 <= len(names) <= MAX_COLUMNS + 1:
            continue
        if header := matched(names, wanted, number, separator):
            return header
    return None


def _fitted(header: Header, line: str, header_line: str) -> Header | None:
    """Return the header if `line` is a row under it. NumPy's may use another separator."""
    others = SEPARATORS if header_line.startswith("#") else ()
    for separator in (header.separator, *others):
        cells = split(quote_lists(line), separator)
        place = header.lead
        fits = separator == header.separator or len(cells) == len(header.names)
        if fits and place < len(cells) and holds_data(cells[place]):
            whole = len(cells) >= len(header.names) or not others
            if whole:
                return replace(header, separator=separator)
    return None


def _no_header(lines: Sequence[str], wanted: Mapping[str, Wanted]) -> IrlError:
    """Explain what is missing from the line that comes nearest to being the header."""
    _refuse_no_text(lines)
    best: tuple[tuple[int, int], int, list[str], list[str]] = ((0, 0), 1, [], [])
    for number, line in enumerate(lines[:100], 1):
        for separator in SEPARATORS:
            names = header_names(line, separator)
            if not 2 <= len(names) <= MAX_COLUMNS + 1 or 2 * sum(map(is_number, names)) >= len(
                names
            ):
                continue
            found = candidates(names, wanted)
            lacking = [s for s in wanted if wanted[s].required and not found[s]]
            score = (sum(map(bool, found.values())), len(names) * (separator != SPACES) + 1)
            if score > best[0]:
                best = (score, number, names, lacking)
    _, number, names, lacking = best
    if lacking:
        return missing_column(names, wanted, number)
    needed = listing(column.name for column in wanted.values() if column.required)
    return MissingColumn(1, f"found no header. Add a line above the data that names {needed}")


def _refuse_no_text(lines: Sequence[str]) -> None:
    if not any(line.strip() for line in lines):
        raise MissingColumn(1, "the file is empty")
    if any("\0" in line for line in lines):
        raise MissingColumn(1, "this is neither a text table nor a bag")
