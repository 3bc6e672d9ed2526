"""The rows under a header, in batches, with each cell known to be in its own column."""

import csv
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from operator import itemgetter, methodcaller

from irl_ros.signals.tables.header import SPACES, header_names, split
from irl_ros.signals.tables.lists import is_list, quote_lists
from irl_ros.signals.tables.matching import TIME, Header
from irl_ros.signals.tables.numbers import is_number, is_text
from irl_ros.signals.tables.table import Batch
from irl_ros.signals.tables.text import LineError, quoted

BATCH_CELLS = 30_000
_MAX_NOTES = 100  # lines of text among the rows; more, and this is no table of numbers


class RowReader:
    """Splits lines into rows. It skips what holds no data, and refuses what may be misplaced."""

    def __init__(self, header: Header, warn: Callable[[str], object]) -> None:
        self._header = header
        self._warn = warn
        self._used = sorted(set(header.places.values()))
        self._shortest = 0  # cells that a row must have; known from the first
        self._notes = 0

    def batches(self, lines: Iterable[str]) -> Iterator[Batch]:
        """Yield the rows of the lines that follow the header."""
        width, lead = len(self._header.names), self._header.lead
        size = max(BATCH_CELLS // width, 200)
        lines, start = iter(lines), self._header.line + 1
        while (block := list(islice(lines, size))) and (batch := self._at_once(block, start)):
            self._shortest, start = width, start + len(block)
            yield batch
        rows: list[list[str]] = []
        starts: list[int] = []
        short: tuple[int, list[str]] | None = None
        for line, row in self._records(chain(block, lines), start):
            plain = len(row) == width and row[lead].lstrip("-")[:1].isdigit() and row[0][:1] != "#"
            if not (plain and self._shortest) and self._holds_no_data(row, line):
                continue
            if short:
                raise self._misfit(*short)
            if len(row) < (self._shortest or self._measure(row)):
                short = (line, row)
                continue
            if len(row) > width and not self._has_harmless_surplus(row):
                raise self._misfit(line, row)
            rows.append(row)
            starts.append(line)
            if len(rows) == size:
                yield self._batch(rows, starts)
                rows, starts = [], []
        if rows:
            yield self._batch(rows, starts)
        if short:
            self._warn(f"line {short[0]}, the last row, is cut short and is left out")

    def _at_once(self, lines: list[str], start: int) -> Batch | None:
        """Split lines in one go, if they are full rows of bare numbers, as most are."""
        width, lines = len(self._header.names), lines if lines[-1] else lines[:-1]
        if self._header.separator != "," or {*map(methodcaller("count", ","), lines)} != {
            width - 1
        }:
            return None
        text = ",".join([*lines, ""])
        if not text.isascii() or text.encode().translate(None, b"0123456789.+-eE,"):
            return None
        if text[0] == "," or any(end in text for end in (",,", "-,", "e,", "E,")):
            return None
        cells, numbers = text[:-1].split(","), list(range(start, start + len(lines)))
        return Batch({place: cells[place::width] for place in self._used}, numbers)

    def _batch(self, rows: list[list[str]], lines: list[int]) -> Batch:
        return Batch({place: list(map(itemgetter(place), rows)) for place in self._used}, lines)

    def _records(self, lines: Iterable[str], start: int) -> Iterator[tuple[int, list[str]]]:
        separator = self._header.separator
        lines = (quote_lists(line) if "[" in line else line for line in lines)
        if separator == SPACES:
            yield from enumerate((split(line, SPACES) for line in lines), start)
            return
        # A comment is no CSV, and a quote in it must not open a cell.
        ended = (line.replace('"', "") if self._is_comment(line) else line + "\n" for line in lines)
        reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
        done = 0
        try:
            for row in reader:
                if reader.line_num > done + 1:
                    self._refuse_swallowed_rows(row, start + done)
                yield start + done, row
                done = reader.line_num
        except csv.Error as error:
            cause = f"cannot be split into cells ({error}). Is a quote left open?"
            raise LineError(start + done, cause) from None

    def _refuse_swallowed_rows(self, row: list[str], line: int) -> None:
        """A quoted cell may run over several lines, but not over lines that look like rows."""
        inner = (part for cell in row if not is_list(cell) for part in cell.split("\n")[1:])
        for cells in (part.split(self._header.separator) for part in inner):
            if len(cells) >= len(self._header.names) and any(map(is_number, cells)):
                raise LineError(line, "a quote opens here and runs over the rows below. Close it")

    def _holds_no_data(self, row: list[str], line: int) -> bool:
        """Whether a row is blank, a comment, the header again, or a note with no numbers."""
        text = "".join(row).strip()
        if not text.strip("-=`|: "):
            return True
        names = header_names(self._header.separator.join(row), self._header.separator)
        if names == list(self._header.names) or text.startswith("```"):
            return True
        if sorted(names) == sorted(self._header.names):
            raise LineError(
                line, "a second header has the columns in another order. Split the file"
            )
        cells = [row[place] for place in self._used if place < len(row)]
        if self._is_comment(text):
            return True
        texts = list(filter(is_text, cells))
        has_number = any(map(is_number, cells)) or (texts and all(map(is_list, texts)))
        if has_number and (len(row) > 1 or self._header.separator == SPACES):
            return False
        if not texts and len(row) >= len(self._header.names):
            return False
        return self._skip_note(row, line)

    def _is_comment(self, line: str) -> bool:
        """An unused first cell may begin with # too, as a colour or '#3' does."""
        return line[:1] == "#" and (self._used[0] == 0 or line[1:2] in "# ")

    def _skip_note(self, row: list[str], line: int) -> bool:
        text = self._header.separator.join(row)
        if any(map(is_number, split(text.replace(",", " ").replace(";", " "), SPACES)[:1])):
            return False  # a row that is cut short, or has another separator
        self._notes += 1
        if self._notes > _MAX_NOTES:
            raise LineError(line, f"{quoted(text)} and {_MAX_NOTES} lines above hold no numbers")
        if self._notes <= 3:
            units = " Units in it are not converted" if not self._shortest else ""
            self._warn(f"line {line} holds no numbers and is skipped: {quoted(text)}.{units}")
        return True

    def _measure(self, row: list[str]) -> int:
        """Only unused text at the end of a row may be left off; elsewhere, cells might shift."""
        shortest = width = len(self._header.names)
        while (
            len(row) >= width and shortest > self._used[-1] + 1 and not is_number(row[shortest - 1])
        ):
            shortest -= 1
        self._shortest = shortest
        return shortest

    def _has_harmless_surplus(self, row: list[str]) -> bool:
        """Whether the cells past the header are empty, or the rest of a last, unused text cell."""
        last = len(self._header.names) - 1
        surplus = [cell for cell in row[last + 1 :] if cell.strip()]
        if not surplus:
            return True
        time = self._header.places.get(TIME)
        others = (cell for place, cell in enumerate(row[:last]) if place != time)
        starts_text = last > self._used[-1] and is_text(row[last])
        return starts_text and any(map(is_text, surplus)) and not any(map(is_text, others))

    def _misfit(self, line: int, row: list[str]) -> LineError:
        header = self._header
        cause = f"{len(row)} cells, but the header on line {header.line} has {len(header.names)}"
        if len(row) > len(header.names) and header.separator == ",":
            cause += ". If there are decimal commas, separate the cells by semicolons"
        return LineError(line, cause)
