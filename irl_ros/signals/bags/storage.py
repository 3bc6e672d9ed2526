"""One file of a bag: read by rosbags where that can be done, and otherwise scanned."""

import heapq
import shutil
import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from irl_ros.optional import require
from irl_ros.signals.bags import mcap, ros1, sqlite
from irl_ros.signals.bags.records import ZSTD_MAGIC, Channel, Record, Scan, zstd

# By the first bytes of a file: how to scan it, and the ending under which rosbags reads it.
_FORMATS: dict[bytes, tuple[Scan, str]] = {
    mcap.MAGIC: (mcap.scan, ".mcap"),
    sqlite.MAGIC: (sqlite.scan, ".db3"),
    ros1.MAGIC: (ros1.scan, ""),
}


def is_storage(path: Path) -> bool:
    """Whether a file begins as a bag file does."""
    return _start(path).startswith((*_FORMATS, ZSTD_MAGIC))


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


class Storage:
    """The messages in one file."""

    def __init__(self, path: Path, scan: Scan | None, reader: Any, on_damage: Callable[[], object]):
        self._path = path
        self._scan = scan
        self._reader = reader
        self._on_damage = on_damage
        self._is_sorted = False  # known only once the file has been scanned
        self.counts: Counter[str] = Counter()  # messages by topic
        if reader:
            for connection in reader.connections:
                self.counts[connection.topic] += connection.msgcount
        else:
            self._survey()

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Yield the messages on some topics, in the order in which they were received."""
        last = -1
        if self._reader:
            try:
                for record in self._indexed(topics):
                    last = record.time
                    yield record
                return
            except Exception:  # rosbags and its decompressors raise all kinds on a damaged file
                self._on_damage()
        # A script may have written one topic after the other, so then each gets its own pass.
        groups = [topics] if self._is_sorted else [[topic] for topic in topics]
        passes = [self._numbered(group) for group in groups]
        yield from (record for time, _, record in heapq.merge(*passes) if time > last)

    def _survey(self) -> None:
        self._is_sorted, last = True, 0
        for record in self._scanned():
            self.counts[record.channel.topic] += 1
            self._is_sorted &= record.time >= last
            last = record.time

    def _indexed(self, topics: Collection[str]) -> Iterator[Record]:
        connections = [c for c in self._reader.connections if c.topic in topics]
        channels = {
            c.id: Channel(c.topic, c.msgtype, c.msgdef.data, c.ext.serialization_format)
            for c in connections
        }
        for connection, time, data in self._reader.messages(connections) if connections else ():
            yield Record(channels[connection.id], time, data)

    def _numbered(self, topics: Collection[str]) -> Iterator[tuple[int, int, Record]]:
        for number, record in enumerate(self._scanned()):
            if record.channel.topic in topics:
                yield record.time, number, record

    def _scanned(self) -> Iterator[Record]:
        with self._path.open("rb") as file:
            for record in self._scan(file) if self._scan else [None]:
                if record:
                    yield record
                else:
                    self._on_damage()


@contextmanager
def open_storage(path: Path, on_damage: Callable[[], object]) -> Iterator[Storage]:
    """Open a bag file. `on_damage` is called, perhaps many times, if part of it is unreadable."""
    rosbag2 = require("rosbags.rosbag2")
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(TemporaryDirectory(prefix="irl_ros_")))
        if _start(path).startswith(ZSTD_MAGIC):
            path = _unpacked(path, scratch / "unpacked", on_damage)
        start = _start(path)
        known = (kind for magic, kind in _FORMATS.items() if start.startswith(magic))
        scan, ending = next(known, (None, ""))
        reader = None
        if ending:
            # rosbags goes by a file's ending, and puts its name in a URI unescaped.
            plain = scratch / f"bag{ending}"
            _link_or_recover(path, plain)
            with suppress(Exception):  # as in `Storage.records`; the scan reports the damage
                reader = stack.enter_context(rosbag2.Reader(plain))
            path = plain
        yield Storage(path, scan, reader, on_damage)


def _unpacked(path: Path, target: Path, on_damage: Callable[[], object]) -> Path:
    with zstd().open(path) as packed, target.open("wb") as file:
        try:
            while block := packed.read1(1 << 16):
                file.write(block)
        except (EOFError, zstd().ZstdError):
            on_damage()
    return target


def _link_or_recover(path: Path, target: Path) -> None:
    """Make `target` show a file, with what a killed recorder left in SQLite's write-ahead log."""
    log = Path(f"{path}-wal")
    if not (log.is_file() and log.stat().st_size):
        target.symlink_to(path.resolve())
        return
    shutil.copyfile(path, target)
    shutil.copyfile(log, f"{target}-wal")
    with suppress(sqlite3.Error), closing(sqlite3.connect(target)) as database:
        database.execute("PRAGMA journal_mode=DELETE")
