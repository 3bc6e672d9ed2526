"""Put a file's records in the order in which they were received, where their times step back.

A time steps back for one of two reasons. The record was written late, and belongs further up. Or
the recorder's clock was set back, and what follows is a new timeline that must not be sorted into
the old one. Late records fill a hole in their topic; a new timeline doubles a stretch of it, or
lies further back than the whole file is long.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing

import numpy as np

from irl_ros.errors import IrlError
from irl_ros.signals.bags.records import Channel, Record

_LASTING = 12  # records: so many are in order by chance once in 12!, or 5e8, places
_MOST_STEPS = 1000  # that are looked into; any more are taken for late records
_SLACK = 0.5e9  # ns; the step between two runs that were only swapped is shorter


def in_order(records: Iterable[Record], doubtful: str | None) -> Iterator[Record]:
    """Sort by way of a temporary file. `doubtful` is a topic that steps back against itself."""
    channels: dict[Channel, int] = {}
    rows = ((channels.setdefault(r.channel, len(channels)), r.time, r.data) for r in records)
    try:
        with closing(sqlite3.connect("")) as base:
            base.execute("CREATE TABLE records (channel, time, data)")
            base.executemany("INSERT INTO records VALUES (?, ?, ?)", rows)
            listed = list(channels)
            starts = [0]
            if doubtful is not None:
                table = np.fromiter(base.execute("SELECT channel, time FROM records"), "i4, f8")
                own = np.array([channel.topic == doubtful for channel in listed], bool)
                starts += _clock_steps(table["f1"], np.flatnonzero(own[table["f0"]]))
            query = "SELECT * FROM records WHERE rowid > ? AND rowid <= ? ORDER BY time, rowid"
            for span in zip(starts, [*starts[1:], 1 << 62], strict=True):
                for key, time, data in base.execute(query, span):
                    yield Record(listed[key], time, data)
    except sqlite3.Error as error:
        raise IrlError(f"its messages cannot be sorted in the temporary folder: {error}") from None


def _clock_steps(times: np.ndarray, rows: np.ndarray) -> list[int]:
    """Return the rows at which a new timeline begins, as one topic's `rows` show it."""
    own = times[rows]
    steps = np.diff(own)
    duration = steps[steps > 0].sum()
    starts = np.flatnonzero(steps < 0) + 1
    ends = np.append(starts[1:], len(own))[: len(starts)]
    lasting = ends - starts >= _LASTING
    lasting[lasting] = own[starts[lasting] + _LASTING - 1] <= own[starts[lasting] - 1]
    found, since = [], 0
    for start, end in zip(starts[lasting][:_MOST_STEPS], ends[lasting], strict=False):
        earlier = own[since:start]
        doubled = np.count_nonzero((own[start] <= earlier) & (earlier <= own[end - 1]))
        if doubled >= _LASTING or -steps[start - 1] > duration + _SLACK:
            first, last = rows[start - 1], rows[start]  # another topic may have shown it first
            found.append(int(first + 1 + np.diff(times[first : last + 1]).argmin()))
            since = start
    return found
