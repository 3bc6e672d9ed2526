"""Read what `ros2 topic echo --csv` prints for a JointState, through the model's `topics`.

There is no header. A row holds the stamp's seconds and nanoseconds, the frame, and then the arrays
of names, positions, velocities and efforts, each flattened. An empty array leaves one empty cell.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from types import SimpleNamespace

from irl_ros.errors import IrlError
from irl_ros.model.interface import Model
from irl_ros.signals.alignment import Aligner, AlignmentSettings
from irl_ros.signals.faults import listing
from irl_ros.signals.fields import FieldPath
from irl_ros.signals.sink import Sink
from irl_ros.signals.tables.header import MAX_COLUMNS, split
from irl_ros.signals.tables.numbers import NumberColumn, is_text
from irl_ros.signals.tables.text import LineError, likeliest

LOOK_AHEAD = 20  # lines within which the first row is, below what the command says at its start
_ARRAYS = ("position", "velocity", "effort")
_ROW = re.compile(
    r'\s*("?)(?P<sec>-?\d{1,10})(\.0+)?\1(?P<separator>[,;\t]) ?("?)(?P<nanosec>\d{1,9})(\.0+)?\5'
    r"(?P=separator)",
    re.ASCII,
)
_WHAT = "the output of `ros2 topic echo --csv`"


@dataclass(slots=True)
class JointState:
    """One row, shaped like the message."""

    header: SimpleNamespace
    name: list[str]
    position: list[float]
    velocity: list[float]
    effort: list[float]


def echo_separator(lines: Sequence[str]) -> str | None:
    """Return the separator if these first lines are an echo: rows with no header above them."""
    for count, line in enumerate(lines):
        if found := _ROW.match(line):
            cells = split(line.strip(), found["separator"])
            widest = max((_width(above, found["separator"]) for above in lines[:count]), default=0)
            return found["separator"] if widest < 3 and _has_names(cells[2:]) else None
    return None


def _has_names(cells: list[str]) -> bool:
    """Tell a frame and joints from a table's numbers. Frames and joints may be named "0" too."""
    if len(cells) < 3:
        return False
    if any(not cell.strip() or is_text(cell) for cell in cells[:2]):
        return True
    names = 1 + _joint_count(cells[1:])
    whole = [cell.strip().isdigit() for cell in cells]  # the echo prints no value without a point
    return all(whole[:names]) and not any(whole[names:]) and len(cells) >= names + len(_ARRAYS)


def _width(line: str, separator: str) -> int:
    return sum(bool(cell.strip()) for cell in split(line, separator))


def feed_echo(
    model: Model,
    lines: Iterable[str],
    separator: str,
    sink: Sink,
    settings: AlignmentSettings,
    rate: float | None,
    warn: Callable[[str], object],
) -> None:
    """Give `sink` the samples. `rate` times the rows if their stamps are zero."""
    topic, paths = _one_topic(model)
    aligner = Aligner(model, sink, settings, paths)
    stamped = None
    for count, (line, message) in enumerate(read_messages(lines, separator, warn)):
        stamp = message.header.stamp
        if count == 1:  # simulated time may well begin at zero
            stamped = bool(stamp.sec or stamp.nanosec)
            if not (stamped or rate):
                raise LineError(line, "the stamps are zero. Give the rows' rate with --rate")
            if stamped and rate:
                warn("--rate is not used, since the rows have stamps")
        if rate and stamped is False:
            stamp.sec, stamp.nanosec = count / rate, 0
        time = stamp.sec + 1e-9 * stamp.nanosec
        try:
            aligner.receive(topic, message, time)
        except IrlError as error:
            raise LineError(line, f"this is {_WHAT} for a JointState, but {error}") from None
        aligner.release(time)
    aligner.finish()
    if missing := aligner.missing():
        raise LineError(1, "; ".join(missing))
    for warning in aligner.take_warnings():
        warn(warning)


def _one_topic(model: Model) -> tuple[str, dict[str, str]]:
    """Return the topic that the rows stand for, and the paths on it."""
    signals = model.signals
    if unsourced := [n for n in signals.names if n not in (*signals.topics, *signals.optional)]:
        raise LineError(
            1,
            f"this is {_WHAT}, which is read through the model's 'topics'. Add a line there for "
            f"{listing(unsourced)}, such as '{unsourced[0]}: joint_states.position[joint1]'",
        )
    topics = {
        n: FieldPath.parse(signals.topics[n]).topic for n in signals.names if n in signals.topics
    }
    needed = {name: topic for name, topic in topics.items() if name not in signals.optional}
    topic = next(iter(needed.values()))
    if others := [f"{name} from '{other}'" for name, other in needed.items() if other != topic]:
        raise LineError(
            1,
            f"this is {_WHAT}, which holds one topic, but beside '{topic}' the model reads "
            f"{', '.join(others[:10])}. Record them together with `ros2 bag record`",
        )
    return topic, {name: signals.topics[name] for name in topics if topics[name] == topic}


def read_messages(
    lines: Iterable[str], separator: str, warn: Callable[[str], object]
) -> Iterator[tuple[int, JointState]]:
    """Yield each row with its line. Only the last may be broken, as by Ctrl-C."""
    columns = [NumberColumn(name) for name in _ARRAYS]
    broken: LineError | None = None
    noted = False
    for line, text in enumerate(lines, 1):
        if not _ROW.match(text) and not text.strip(' "')[:1].isdigit():
            if "message was lost" in text and not noted:
                noted = True
                warn(f"line {line}: the echo lost messages. `ros2 bag record` keeps up better")
            continue
        if broken:
            raise broken
        if f"{separator}...{separator}" in text or "<sequence type" in text:
            cause = "an array is left out or cut. Echo with --full-length and without --no-arr"
            raise LineError(line, cause)
        try:
            yield line, _message(text, separator, line, columns)
        except LineError as error:
            broken = error
    if broken:
        warn(f"the last row is cut short and is left out ({broken})")


def _message(text: str, separator: str, line: int, columns: list[NumberColumn]) -> JointState:
    if text.count(separator) > MAX_COLUMNS:
        raise LineError(line, f"more than the limit of {MAX_COLUMNS} columns")
    cells = [cell.strip() for cell in split(text, separator)]
    if not (found := _ROW.match(text)) or len(cells) < 5:
        raise LineError(line, "expected a stamp's seconds and nanoseconds, a frame and joints")
    stamp = SimpleNamespace(sec=int(found["sec"]), nanosec=int(found["nanosec"]))
    rest = cells[3:]
    count = _joint_count(rest)
    arrays, start = [], 0
    for _ in range(1 + len(_ARRAYS)):
        filled = start < len(rest) and bool(rest[start])
        arrays.append(rest[start : start + count] if filled else [])
        start += count if filled else 1
    if start > len(rest) or any(rest[start:]) or any("" in array for array in arrays):
        raise LineError(
            line,
            f"{len(rest)} cells after the frame do not make names, positions, velocities and "
            "efforts for one set of joints. Arrays of unequal lengths cannot be told apart",
        )
    values = (
        column.read(array, [line] * len(array)).tolist()
        for column, array in zip(columns, arrays[1:], strict=True)
    )
    return JointState(SimpleNamespace(stamp=stamp), list(map(likeliest, arrays[0])), *values)


def _joint_count(cells: list[str]) -> int:
    """Return n, where each of the four arrays has n cells or is one empty cell.

    If that does not add up, as where a spreadsheet has padded the row, the names are counted.
    """
    empty = cells.count("")
    count, left = divmod(len(cells) - empty, max(1 + len(_ARRAYS) - empty, 1))
    names = cells[:count] if cells[0] else []
    named = all(_is_name(cell) or cell.isdigit() for cell in names)
    if count and not left and named and not any(map(_is_name, cells[len(names) :])):
        return count
    return max(next((place for place, cell in enumerate(cells) if not _is_name(cell)), 1), 1)


def _is_name(cell: str) -> bool:
    try:
        float(cell or 0)
    except ValueError:
        return is_text(cell)
    return False
