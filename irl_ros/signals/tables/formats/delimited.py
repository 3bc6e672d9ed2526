"""A text table: CSV and its kin."""

from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import ExitStack
from functools import cached_property, partial
from itertools import chain, islice
from pathlib import Path

from irl_ros.signals.tables.echo import LOOK_AHEAD, echo_separator
from irl_ros.signals.tables.header import MAX_PREAMBLE, MAX_PREAMBLE_SIZE, find_header, guess_header
from irl_ros.signals.tables.matching import Header, Wanted
from irl_ros.signals.tables.rows import RowReader
from irl_ros.signals.tables.table import Batch, Table, Tables, Warn
from irl_ros.signals.tables.text import read_lines

Lines = Callable[[Callable[[float], object]], Generator[str, None, None]]  # takes `progress`


def open_text(path: Path, stack: ExitStack, warn: Warn) -> Tables:
    """Return a text file's one table."""
    return Tables({"": TextTable(str(path), partial(read_lines, path), stack)})


class TextTable(Table):
    """Lines of text. They are read once, so they may come from a pipe."""

    row_word = "line"

    def __init__(self, label: str, lines: Lines, stack: ExitStack) -> None:
        super().__init__(label)
        self._rest = lines(lambda share: self.progress(share))
        stack.callback(self._rest.close)

    @cached_property
    def _start(self) -> list[str]:
        """The lines among which the header must be."""
        start, size = [], 0
        for line in islice(self._rest, MAX_PREAMBLE + 1):
            start.append(line)
            if (size := size + len(line)) > MAX_PREAMBLE_SIZE:
                break
        return start

    def lines(self) -> Iterator[str]:
        """Return all the lines."""
        return chain(self._start, self._rest)

    def echo_separator(self) -> str | None:
        """Return the separator, if this is what `ros2 topic echo --csv` printed."""
        return echo_separator(self._start[:LOOK_AHEAD])

    def header(self, wanted: Mapping[str, Wanted] | None) -> Header:
        return find_header(self._start, wanted) if wanted else guess_header(self._start)

    def batches(self, header: Header, warn: Warn) -> Iterator[Batch]:
        return RowReader(header, warn).batches(islice(self.lines(), header.line, None))
