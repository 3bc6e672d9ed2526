"""Keep a bounded sample of a stream of messages, spread over all of its time.

Time is cut into windows, and a topic keeps whole windows: those whose rank, a fixed number between
0 and 1, is under its share. It halves that share when it is full. So the windows that a fast topic
keeps, every slower one keeps too, and their values can be compared.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from irl_ros.errors import IrlError
from irl_ros.recognition.commands import CONTROLLER_STATES
from irl_ros.recognition.survey import WINDOW, Survey, Topic

# The types that some kind of robot is recognised by.
TELLING = (
    *("JointState", "Float64", "Float64MultiArray", "Odometry", "Twist", "TwistStamped"),
    *CONTROLLER_STATES,
)
# Those that are large, or hold no signal of a robot. They are listed, but not read.
_UNREAD = (
    *("Image", "CompressedImage", "CameraInfo", "PointCloud", "PointCloud2", "LaserScan"),
    *("OccupancyGrid", "Costmap", "Path", "Marker", "MarkerArray", "TFMessage", "tfMessage"),
    *("Log", "ParameterEvent", "DiagnosticArray", "Clock", "String", "JointTrajectory"),
)
MOST_TOPICS = 1000  # that are read; a robot with Nav2 and MoveIt has under 200
MOST_KEPT = 4000  # messages of a telling type: some tens of windows at 1 kHz
_MOST_GLANCED = 200  # of another type, which only has to show what moves
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread most evenly, and keep step with no motion
_READABLE = re.compile(r"(/[A-Za-z_]\w*)+", re.ASCII)  # by a field path


def is_description(topic: str, type_name: str) -> bool:
    """Tell whether a topic holds a URDF."""
    return topic.endswith("robot_description") and short(type_name) == "String"


def short(type_name: str) -> str:
    """Return a type's name without its package."""
    return type_name.rpartition("/")[2]


class _Kept:
    def __init__(self, kind: str) -> None:
        self.type, self.share = kind, 1.0
        self.most = MOST_KEPT if kind in TELLING else _MOST_GLANCED
        self.messages: list[tuple[float, int, Any]] = []

    def add(self, time: float, window: int, message: Any) -> None:
        if _rank(window) >= self.share:
            return
        if len(self.messages) >= self.most:
            if window == self.messages[self.most // 2][1]:  # one window would fill it all
                return
            self.share /= 2
            self.messages = [each for each in self.messages if _rank(each[1]) < self.share]
        if len(self.messages) < self.most and _rank(window) < self.share:
            self.messages.append((time, window, message))


class Sampler:
    """Takes messages as they come, and gives a `Survey`."""

    def __init__(self, decode: Callable[[Any], Any] = lambda message: message) -> None:
        """`decode` turns what `add` was given into a message, or None. It is called late."""
        self._decode = decode
        self._topics: dict[str, _Kept] = {}
        self._descriptions: dict[str, str] = {}
        self._read = 0
        self._origin: float | None = None
        self._window = 0

    def declare(self, topic: str, type_name: str) -> bool:
        """List a topic, and tell whether its messages are of use."""
        name, kind = _rooted(topic), short(type_name)
        if name not in self._topics:
            self._read += 1
        usable = bool(_READABLE.fullmatch(name)) and self._read <= MOST_TOPICS
        self._topics.setdefault(name, _Kept(kind if usable else ""))
        return usable and (kind not in _UNREAD or is_description(name, kind))

    def add(self, topic: str, time: float, message: Any) -> None:
        """Take a message of a declared topic, with the time of its receipt in s."""
        kept = self._topics[name := _rooted(topic)]
        if not is_description(name, kept.type):
            if self._origin is None:
                self._origin = time - self._window * WINDOW
            self._window = int((time - self._origin) // WINDOW)
            kept.add(time, self._window, message)
        elif name not in self._descriptions:
            text = getattr(self._decode(message), "data", None)
            self._descriptions |= {name: text} if isinstance(text, str) else {}

    def next_log(self) -> None:
        """Let the windows of what comes now follow those so far, whatever its clock."""
        self._origin, self._window = None, self._window + 1

    def forget(self) -> None:
        """Keep only each topic's last message, which may be a command that still holds."""
        for kept in self._topics.values():
            kept.share, kept.messages = 1.0, kept.messages[-1:]

    def survey(self, source: str, live: bool = False) -> Survey:
        """Return what has come so far."""
        topics = {
            name: Topic(name, kept.type, partial(self._decoded, [*kept.messages]), kept.share == 1)
            for name, kept in sorted(self._topics.items())
        }
        return Survey(source, topics, {}, dict(self._descriptions), live, open_ended=live)

    def _decoded(self, kept: list[tuple[float, int, Any]]) -> Iterator[tuple[float, int, Any]]:
        with suppress(IrlError):  # A type that cannot be read has no signals.
            for time, window, raw in kept:
                if (message := self._decode(raw)) is not None:
                    yield time, window, message


def _rank(window: int) -> float:
    return window * _GOLDEN % 1


def _rooted(topic: str) -> str:
    """ROS 1 bags may lack the leading slash."""
    return "/" + topic.lstrip("/")
