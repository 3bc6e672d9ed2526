"""What the reader needs of a table, whatever its format."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from irl_ros.errors import IrlError
from irl_ros.model.interface import Model
from irl_ros.signals.tables.matching import Header, Wanted
from irl_ros.signals.tables.numbers import Cells
from irl_ros.signals.tables.text import LineError

Warn = Callable[[str], object]


class Batch(NamedTuple):
    """Some rows: the cells of each column that is read, and the line or row that each is on."""

    cells: Mapping[int, Cells]
    lines: Sequence[int]


class Table(ABC):
    """Named columns of one length. Its header may be asked for often, and its rows once."""

    row_word = "row"
    time_unit: str | None = None  # where the format fixes it
    from_px4 = False  # to go by its name

    def __init__(self, label: str) -> None:
        self.label = label  # where it is, for messages
        self.progress: Callable[[float], object] = lambda share: None

    @abstractmethod
    def header(self, wanted: Mapping[str, Wanted] | None) -> Header:
        """Find the wanted columns, or with None all that may hold numbers."""

    @abstractmethod
    def batches(self, header: Header, warn: Warn) -> Iterator[Batch]:
        """Yield the columns that the header has `places` for."""

    def remarks(self, model: Model, header: Header, largest: Mapping[str, float]) -> list[str]:
        """Return what a user must know of the values, given each signal's largest magnitude."""
        return []

    @contextmanager
    def located(self) -> Iterator[None]:
        """Put this table's name on the errors of its lines."""
        try:
            yield
        except LineError as error:
            place = f", {self.row_word} {error.line}" if error.line else ""
            raise IrlError(f"{self.label}{place}: {error.cause}") from None


class Tables(NamedTuple):
    """All that a log holds."""

    by_name: Mapping[str, Table]
    topics: bool = False  # each is a topic's, even if there is only one
