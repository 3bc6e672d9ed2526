"""Publish signals where a model's field paths say that they are read: the aligner's inverse."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from typing import Any

from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped, Quaternion, Twist, TwistStamped, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64, Float64MultiArray

from irl_ros.errors import IrlError
from irl_ros.signals.fields import FieldPath, Joint, field_reader

# A topic gets the first of these types that has all of its fields.
TYPES = (
    JointState,
    Float64,
    Float64MultiArray,
    Twist,
    TwistStamped,
    PoseStamped,
    Odometry,
    WrenchStamped,
    Imu,
)
DEPTH = 1000
LONGEST_ARRAY = 1000


def time_message(nanoseconds: int) -> Time:
    """Return the stamp for a time in ns."""
    seconds, rest = divmod(nanoseconds, 10**9)
    return Time(sec=seconds, nanosec=rest)


class Composer:
    """One topic's message, which is filled in anew for each sample."""

    def __init__(self, paths: Mapping[int, FieldPath]) -> None:
        """`paths` are by the place of their signal in a sample."""
        self._names = list(
            dict.fromkeys(joint for path in paths.values() for joint in sorted(path.joints))
        )
        self.message = self._blank(list(paths.values()))
        self._stamped = hasattr(self.message, "header")
        self._angles: dict[tuple, dict[str, float]] = {}
        self._writers = [(column, self._writer(path)) for column, path in paths.items()]

    def fill(self, stamp: Time, values: Sequence[float]) -> Any:
        """Return the message for one sample."""
        if self._stamped:
            self.message.header.stamp = stamp
        for column, write in self._writers:
            write(float(values[column]))
        for route, angles in self._angles.items():
            _turn(reduce(getattr, route, self.message), **angles)
        return self.message

    def _index(self, step: int | Joint) -> int:
        return self._names.index(step.name) if isinstance(step, Joint) else step

    def _blank(self, paths: Sequence[FieldPath]) -> Any:
        for message in (message_type() for message_type in TYPES):
            if self._fits(message, paths):
                return message
        raise IrlError(
            f"the simulator has no message type with the fields {', '.join(p.text for p in paths)}."
            f" It publishes {', '.join(message_type.__name__ for message_type in TYPES)}"
        )

    def _fits(self, message: Any, paths: Sequence[FieldPath]) -> bool:
        """Give the message's arrays their lengths, and tell whether each path leads to a float."""
        if self._names:
            if not isinstance(message, JointState):
                return False
            message.name = self._names
        try:
            for path in paths:
                field, last = path.steps[0], path.steps[-1]
                # To the letter, where a reader would also enter or pass over a wrapper.
                owner = reduce(getattr, map(str, path.steps[:-1]), message)
                if isinstance(last, str):
                    getattr(owner, "w" if path.is_euler_angle else last)
                if isinstance(field, str) and not isinstance(last, str):
                    array = getattr(message, field)
                    length = min(max(len(self._names), self._index(last) + 1), LONGEST_ARRAY)
                    array.extend([0.0] * (length - len(array)))
                if not isinstance(field_reader(path, message, self._names)(message), float):
                    return False
        except (IrlError, AttributeError, TypeError, IndexError):
            return False
        return True

    def _writer(self, path: FieldPath) -> Callable[[float], None]:
        route, last = tuple(map(str, path.steps[:-1])), path.steps[-1]
        owner = reduce(getattr, route, self.message)
        if not isinstance(last, str):
            return partial(owner.__setitem__, self._index(last))
        if path.is_euler_angle:
            return partial(self._angles.setdefault(route, {}).__setitem__, last)
        return partial(setattr, owner, last)


def _turn(q: Quaternion, roll: float = 0.0, pitch: float = 0.0, yaw: float = 0.0) -> None:
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(a / 2), math.sin(a / 2)) for a in (roll, pitch, yaw))
    q.w = cr * cp * cy + sr * sp * sy
    q.x = sr * cp * cy - cr * sp * sy
    q.y = cr * sp * cy + sr * cp * sy
    q.z = cr * cp * sy - sr * sp * cy


def composers(paths: Sequence[str | None]) -> dict[str, Composer]:
    """Return a composer for each topic, given each signal's path. None: it is not published."""
    by_topic: dict[str, dict[int, FieldPath]] = {}
    for column, text in enumerate(paths):
        if text is not None:
            path = FieldPath.parse(text)
            by_topic.setdefault(path.topic, {})[column] = path
    return {topic: Composer(fields) for topic, fields in by_topic.items()}


class SignalPublisher:
    """Publishes a sample's topics in the order of their first signals, so states come first."""

    def __init__(self, node: Node, paths: Sequence[str | None]) -> None:
        self._topics = [
            (node.create_publisher(type(composer.message), topic, DEPTH), composer)
            for topic, composer in composers(paths).items()
        ]

    def publish(self, stamp: Time, values: Sequence[float]) -> None:
        """Publish one sample."""
        for publisher, composer in self._topics:
            publisher.publish(composer.fill(stamp, values))
