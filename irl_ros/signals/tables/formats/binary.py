"""What the binary formats share: names that need no search, and guards round their libraries."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from irl_ros.errors import IrlError
from irl_ros.signals.faults import listing
from irl_ros.signals.tables.matching import (
    MAX_COLUMNS,
    Header,
    Wanted,
    matched,
    missing_column,
    refuse_doubles,
    time_place,
)
from irl_ros.signals.tables.table import Table
from irl_ros.signals.tables.text import LineError

BATCH_ROWS = 4096
MAX_HELD = 1 << 30  # bytes that a library may unpack into memory at once
MAX_DEPTH = 16  # of structures within structures
# Measured signals shrink by 2 to 20 times when they are packed, and empty space by 1000.
MAX_RATIO = 200
_SMALL = 1 << 25  # bytes: so few may be packed by any ratio


class NamedTable(Table):
    """A table whose file lists the names of its columns."""

    def __init__(self, label: str, names: Sequence[str]) -> None:
        super().__init__(label)
        if len(names) > MAX_COLUMNS:
            raise IrlError(f"{label}: more than the limit of {MAX_COLUMNS} columns")
        self.names = tuple(names)

    def header(self, wanted: Mapping[str, Wanted] | None) -> Header:
        if not wanted:
            places = {str(place): place for place in range(len(self.names))}
            places |= time_place(self.names)
            return Header(0, "", self.names, places)
        if not (header := matched(self.names, wanted)):
            raise missing_column(self.names, wanted, 0)
        refuse_doubles(header, wanted)
        return header


@contextmanager
def guarded(path: Path | str, kind: str) -> Iterator[None]:
    """Make one message of whatever a library raises. No library lists all that it may raise."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except IrlError:
        raise
    except Exception as error:
        cause = listing([str(error).partition("\n")[0] or type(error).__name__])
        raise IrlError(f"{path}: this {kind} is damaged, or cannot be read: {cause}") from None


def refuse_unpacking(path: Path, total: int, at_once: int = 0) -> None:
    """Refuse a file of which `total` bytes would be unpacked, and so many into memory at once."""
    if at_once > MAX_HELD:
        limit = f"{MAX_HELD >> 20} MiB at once. Save it in smaller parts"
        raise IrlError(f"{path}: it unpacks to {at_once >> 20} MiB, past the limit of {limit}")
    if total > max(_SMALL, MAX_RATIO * path.stat().st_size):
        limit = f"{MAX_RATIO} times its size"
        raise IrlError(f"{path}: it unpacks to {total >> 20} MiB, past the limit of {limit}")


def refuse_wide(name: str, entries: int) -> None:
    """Refuse a column whose rows are too long to be signals."""
    if entries > MAX_COLUMNS:
        cause = f"has more than the limit of {MAX_COLUMNS} entries in a row"
        raise LineError(0, f"column '{listing([name])}' {cause}")
