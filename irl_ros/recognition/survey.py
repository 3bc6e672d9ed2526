"""What a log or the live graph holds: its topics, their types, and a sample of their numbers."""

import dataclasses
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from irl_ros.arrays import Array
from irl_ros.signals.fields import stamp_reader

WINDOW = 0.1  # s: a sample is made of whole windows, short enough for a parabola to follow a joint
LEAST_TRAVEL = 0.01  # a centimetre, or half a degree: under that, a joint or a base stands still
_LONGEST_ARRAY = 256  # a longer one is a scan or a picture, and no list of signals
_HUGE = 1e100  # no measurement, and its square is still a number
_DEEPEST = 8  # levels of messages within messages
_NO_SIGNALS = ("header", "stamp", "covariance", "layout", "time_from_start")

Element = str | int | None  # of an array: a joint's name, or an index
Place = tuple[str, Element]  # the fields that lead to a number, with "[]" where the element stands


@dataclass(frozen=True, eq=False)
class Signal:
    """Some values of one field of a topic, or of one column."""

    topic: str  # empty for a column
    field: str  # as it follows the topic in a field path, or the column's name
    values: Array
    stamps: Array  # s
    windows: Array  # the number of the window in which each value came
    gapless: bool = True  # no window was passed over

    @cached_property
    def finite(self) -> Array:
        """The values that are numbers."""
        return self.values[np.abs(self.values) < _HUGE]

    @property
    def is_filled(self) -> bool:
        """Whether it is ever other than NaN or zero, which drivers send for what they lack."""
        return bool(self.finite.any())

    @property
    def travel(self) -> float:
        """The distance between its extremes."""
        return float(self.finite.max()) - float(self.finite.min()) if len(self.finite) else 0.0

    @property
    def moves(self) -> bool:
        """Whether a position or a speed, in SI units, changes by more than a sensor's noise."""
        return self.travel > LEAST_TRAVEL

    @property
    def usual(self) -> float:
        """The median, to four decimals."""
        return round(float(np.median(self.finite)), 4) + 0.0 if len(self.finite) else 0.0

    def means(self, windows: Array) -> Array:
        """Return the mean in each window. In one with no value, the last holds if that is known."""
        own, inverse, counts = np.unique(self.windows, return_inverse=True, return_counts=True)
        means = np.bincount(inverse, self.values) / counts
        before = np.searchsorted(own, windows, side="right") - 1
        known = (before >= 0) & (self.gapless | (own[before] == windows))
        return np.where(known, means[before], np.nan)


@dataclass(eq=False)
class Topic:
    """A topic, whose messages are read only once they are asked for."""

    name: str  # from the root
    type: str  # without its package, as JointState
    messages: Callable[[], Iterator[tuple[float, int, Any]]]  # each with its receipt and window
    gapless: bool = True

    @property
    def leaf(self) -> str:
        """The last part of the name."""
        return self.name.rpartition("/")[2]

    def get(self, fields: str, element: Element = None) -> Signal | None:
        """Return the signal at a place such as ``("position[]", "elbow")``."""
        return self.signals.get((fields, element))

    def each(self, fields: str) -> dict[Any, Signal]:
        """Return the signal of each element of an array, such as ``"position[]"``."""
        return {element: s for (own, element), s in self.signals.items() if own == fields}

    @cached_property
    def signals(self) -> dict[Place, Signal]:
        """Every number that a field path can reach."""
        rows: dict[Place, list[tuple[float, float, int, int]]] = {}
        for received, window, message in self.messages():
            stamp = read(message) if (read := stamp_reader(message)) else None
            time = (stamp and stamp.sec + 1e-9 * stamp.nanosec) or received
            for place, index, value in _numbers(message, "", _names(message), _DEEPEST):
                if place in rows or len(rows) < 16 * _LONGEST_ARRAY:
                    rows.setdefault(place, []).append((value, time, window, index))
        found = {}
        for (fields, element), table in rows.items():
            values, stamps, windows, indices = np.array(table, float).T
            if (key := _spelled(element, indices)) is not None:
                path = fields.replace("[]", f"[{key}]")
                found[fields, element] = Signal(
                    self.name, path, values, stamps, windows, self.gapless
                )
        return found


@dataclass(frozen=True)
class Survey:
    """All that recognition goes by."""

    source: str  # for messages
    topics: Mapping[str, Topic] = field(default_factory=dict)
    columns: Mapping[str, Signal] = field(default_factory=dict)
    descriptions: Mapping[str, str] = field(default_factory=dict)  # URDFs, by topic
    live: bool = False
    open_ended: bool = False  # more will come, so what has stood still may yet move
    by_topic: bool = False  # the columns' names are field paths, to be given under `topics`
    timed: bool = True  # False for a table in which no time was found

    @property
    def on_topics(self) -> bool:
        """Whether a model gives the signals under `topics`, and not under `columns`."""
        return self.by_topic or not self.columns

    def of_type(self, *types: str) -> list[Topic]:
        """Return the topics of some types, shorter names first."""
        found = (topic for topic in self.topics.values() if topic.type in types)
        return sorted(found, key=lambda topic: (len(topic.name), topic.name))


def _spelled(element: Element, indices: Array) -> str | None:
    """Return an element as a field path gives it. A name that none can hold goes by its index."""
    if not isinstance(element, str) or re.fullmatch(r"[^\W\d][\w/.-]*", element):
        return str(element)
    if element and not re.search(r"[\[\]]", element):
        return f"'{element}'"
    return str(int(indices[0])) if not np.ptp(indices) else None


def _fields(message: Any) -> list[str]:
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    if dataclasses.is_dataclass(message):
        return [each.name for each in dataclasses.fields(message) if each.name[0].islower()]
    return []


def _names(message: Any) -> Sequence[str]:
    lists = (getattr(message, key, "") for key in ("name", "joint_names", "names", "dof_names"))
    return next((names for names in lists if isinstance(names, list | tuple)), ())


def _numbers(
    message: Any, above: str, names: Sequence[str], depth: int
) -> Iterator[tuple[Place, int, Any]]:
    """Yield each number with its place, and its index in an array. Arrays in arrays are skipped."""
    fields = _fields(message) if depth else []
    for name in fields:
        if name.endswith(_NO_SIGNALS):
            continue
        value, path = getattr(message, name), above + name
        if isinstance(value, Real):
            yield (path, None), 0, value
        elif not hasattr(value, "__len__"):
            yield from _numbers(value, f"{path}.", names, depth - 1)
        elif (
            "[]" not in above
            and len(value) <= _LONGEST_ARRAY
            and not isinstance(value, str | bytes)
        ):
            yield from _elements(value, f"{path}[]", names, depth - 1)


def _elements(
    array: Any, path: str, names: Sequence[str], depth: int
) -> Iterator[tuple[Place, int, Any]]:
    for index, item in enumerate(array.tolist() if hasattr(array, "tolist") else array):
        element = names[index] if index < len(names) else getattr(item, "name", index)
        element = element if isinstance(element, str) else index
        if isinstance(item, float | int):
            yield (path, element), index, item
        else:
            for (inner, _), _, value in _numbers(item, f"{path}.", (), depth):
                yield (inner, element), index, value
