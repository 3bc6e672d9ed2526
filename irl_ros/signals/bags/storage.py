"""One file of a bag, of any format: what it holds, and its messages in order."""

import shutil
import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory

from irl_ros.optional import require
from irl_ros.signals.bags import mcap, ros1, sqlite
from irl_ros.signals.bags.order import in_order
from irl_ros.signals.bags.records import ZSTD_MAGIC, Record, Scan, zstd

_FORMATS: dict[bytes, Scan] = {
    mcap.MAGIC: mcap.scan,
    sqlite.MAGIC: sqlite.scan,
    ros1.MAGIC: ros1.scan,
}
_LATEST = 2**63  # ns; ROS has no later time


def is_storage(path: Path) -> bool:
    """Whether a file begins as a bag file does."""
    return _start(path).startswith((*_FORMATS, ZSTD_MAGIC))


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


class Storage:
    """The messages in one file. It is read once to count them, since an index may be absent."""

    def __init__(self, path: Path, on_damage: Callable[[], object]) -> None:
        start = _start(path)
        self._scan = next(
            (scan for magic, scan in _FORMATS.items() if start.startswith(magic)), None
        )
        self._path, self._on_damage = path, on_damage
        self.counts: Counter[str] = Counter()  # messages by topic
        self.types: dict[str, str] = {}  # by topic
        self._late: set[str] = set()  # topics with a time before that of some earlier message
        self._stepping: set[str] = set()  # and before that of one of their own
        latest, last = 0, dict[str, int]()
        for channel, time, _ in self._scanned(()):
            self.counts[channel.topic] += 1
            self.types[channel.topic] = channel.type
            if time < latest:
                self._late.add(channel.topic)
                if time < last.get(channel.topic, 0):
                    self._stepping.add(channel.topic)
            else:
                latest = time
            last[channel.topic] = time

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield the messages on some topics, in the order in which they were received."""
        records = (record for record in self._scanned(topics) if record.channel.topic in topics)
        if self._late.isdisjoint(topics):
            return records
        stepping = sorted(self._stepping.intersection(topics))
        return in_order(records, max(stepping, key=self.counts.__getitem__, default=None))

    def _scanned(self, wanted: Collection[str]) -> Iterator[Record]:
        for record in self._scan(self._path, wanted) if self._scan else [None]:
            if record and record.time < _LATEST:
                yield record
            else:
                self._on_damage()


@contextmanager
def open_storage(path: Path, on_damage: Callable[[], object]) -> Iterator[Storage]:
    """Open a bag file. `on_damage` is called, perhaps many times, if part of it is unreadable."""
    require("rosbags.typesys")  # it brings the decompressors too
    with TemporaryDirectory(prefix="irl_ros_") as scratch:
        if _start(path).startswith(ZSTD_MAGIC):
            path = _unpacked(path, Path(scratch, "unpacked"), on_damage)
        yield Storage(_recovered(path, Path(scratch, "recovered")), on_damage)


def holds_more(packed: Path, plain: Path) -> bool:
    """Whether a compressed file unpacks to more than its plain twin holds.

    Either may be half written: the first by a recorder that was killed, the second by a player.
    """
    require("rosbags.typesys")
    sizes, size = accumulate(map(len, _blocks(packed, lambda: None))), plain.stat().st_size
    return any(unpacked > size for unpacked in sizes)


def _unpacked(path: Path, target: Path, on_damage: Callable[[], object]) -> Path:
    with target.open("wb") as file:
        file.writelines(_blocks(path, on_damage))
    return target


def _blocks(path: Path, on_damage: Callable[[], object]) -> Iterator[bytes]:
    with zstd().open(path) as packed:
        try:
            while block := packed.read1(1 << 16):
                yield block
        except (EOFError, zstd().ZstdError):
            on_damage()


def _recovered(path: Path, target: Path) -> Path:
    """Return the file, or a copy with what a killed recorder left in SQLite's write-ahead log."""
    log = Path(f"{path}-wal")
    if not (log.is_file() and log.stat().st_size):
        return path
    shutil.copyfile(path, target)
    shutil.copyfile(log, f"{target}-wal")
    with suppress(sqlite3.Error), closing(sqlite3.connect(target)) as database:
        database.execute("PRAGMA journal_mode=DELETE")
    return target
