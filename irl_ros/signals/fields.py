"""Field paths, ``topic.field.path[index or joint name]``, on rclpy's and rosbags' messages."""

import dataclasses
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from operator import attrgetter, itemgetter
from typing import Any, NamedTuple

import numpy as np

from irl_ros.errors import IrlError, did_you_mean

MAX_PATH_LENGTH = 500

Reader = Callable[[Any], Any]

_TOPIC = re.compile(r"(?:~?/)?[A-Za-z_]\w*(?:/[A-Za-z_]\w*)*", re.ASCII)
_STEP = re.compile(r"\.([A-Za-z]\w*)|\[([^\[\]]*)\]", re.ASCII)
_WRAPPING = {"header", "child_frame_id", "covariance"}  # what a wrapper adds to its one message
_NAME_FIELDS = ("name", "joint_names", "names", "dof_names")


class Joint(NamedTuple):
    """A step to the element that the message's own list of names gives this name."""

    name: str


Step = str | int | Joint


@dataclass(frozen=True)
class FieldPath:
    """Where one number is on a topic."""

    text: str
    topic: str
    steps: tuple[Step, ...]

    @classmethod
    def parse(cls, text: str) -> "FieldPath":
        """Parse a path, or raise an `IrlError` that says where it goes wrong."""
        text = text.strip()
        if len(text) > MAX_PATH_LENGTH:
            raise IrlError(f"'{text[:40]}...' is over {MAX_PATH_LENGTH} characters long")
        topic = _TOPIC.match(text)
        position = topic.end() if topic else 0
        steps: list[Step] = []
        while topic and (step := _STEP.match(text, position)):
            if step[1] is None and not (steps and step[2].strip()):
                break
            steps.append(step[1] or _element(step[2].strip()))
            position = step.end()
        if not topic or not steps or position < len(text):
            raise IrlError(
                f"'{text}' is not a field path (see character {position + 1}). Write it like "
                "joint_states.position[elbow], commands.data[0] or cmd_vel.linear.x"
            )
        return cls(text, topic[0], tuple(steps))

    @property
    def joints(self) -> frozenset[str]:
        """The names that a message must list to hold this field."""
        return frozenset(step.name for step in self.steps if isinstance(step, Joint))

    @property
    def is_euler_angle(self) -> bool:
        """Whether the path ends in roll, pitch or yaw."""
        return self.steps[-1] in _EULER_ANGLES


def _element(key: str) -> int | Joint:
    if key.isascii() and key.isdigit():
        return int(key)
    quoted = len(key) > 2 and key[0] == key[-1] and key[0] in "'\""
    return Joint(key[1:-1] if quoted else key)


# Fixed-axis angles as in REP 103. The forms hold for a quaternion of any length; one of zero
# length, as in a message that was never filled in, has no angles.
def _roll(q: Any) -> float:
    return _angle(2 * (q.w * q.x + q.y * q.z), q.w * q.w - q.x * q.x - q.y * q.y + q.z * q.z)


def _pitch(q: Any) -> float:
    cosine = math.hypot(q.w + q.y, q.x - q.z) * math.hypot(q.w - q.y, q.x + q.z)
    return _angle(2 * (q.w * q.y - q.x * q.z), cosine)


def _yaw(q: Any) -> float:
    return _angle(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)


def _angle(sine: float, cosine: float) -> float:
    return math.atan2(sine, cosine) if sine or cosine else math.nan


_EULER_ANGLES: dict[Step, Reader] = {"roll": _roll, "pitch": _pitch, "yaw": _yaw}


def names_reader(message: Any, path: FieldPath) -> Reader:
    """Return the function that gives the joint names of messages of this type."""
    for field in _NAME_FIELDS:
        if _is_array(getattr(message, field, None)):
            return attrgetter(field)
    # Or each element has a name of its own, as in a `pid_controller`'s state.
    route = path.steps[: next(i for i, step in enumerate(path.steps) if isinstance(step, Joint))]
    elements: Any = getattr(message, field := str(route[0]), None)
    named = _is_array(elements) and all(hasattr(element, "name") for element in elements)
    if len(route) == 1 and named and (len(elements) or isinstance(elements, list)):
        return lambda message: [element.name for element in getattr(message, field)]
    raise IrlError(
        f"'{path.text}': {_type_name(message)} has no list of joint names, so give an index "
        f"such as [0] in place of [{min(path.joints)}]"
    )


def stamp_reader(message: Any) -> Reader | None:
    """Return the function that gives the stamp of messages of this type, if they have one."""
    for read in (attrgetter("header.stamp"), attrgetter("stamp")):
        try:
            read(message).nanosec  # noqa: B018
        except AttributeError:
            continue
        return read
    return None


def field_reader(path: FieldPath, message: Any, names: Sequence[str]) -> Reader:
    """Return the function that reads `path` from messages that are laid out like this one.

    Raises:
        IrlError: The path does not lead to a number in this type of message.
        IndexError: An array on the way is too short in this message. The function raises it too.
    """
    return _chain(_resolve(path, message, names))


def fields_reader(paths: Sequence[FieldPath], message: Any, names: Sequence[str]) -> Reader:
    """Return one fast function for many paths. It gives a list of floats; see `field_reader`."""
    runs: list[tuple[list[Any], list[int]]] = []  # neighbours in one array are fetched together
    for path in paths:
        *route, last = _resolve(path, message, names)
        if not isinstance(last, int):
            runs.append(([*route, last], []))
        elif runs and runs[-1][0] == route and runs[-1][1]:
            runs[-1][1].append(last)
        else:
            runs.append((route, [last]))
    parts = [
        (_chain(route), itemgetter(*indices))
        if len(indices) > 1
        else (_chain(route + indices), None)
        for route, indices in runs
    ]

    def read(message: Any) -> list[float]:
        values: list[float] = []
        for fetch, pick in parts:
            if pick:
                values += map(float, pick(fetch(message)))
            else:
                values.append(float(fetch(message)))
        return values

    return read


def _resolve(path: FieldPath, message: Any, names: Sequence[str]) -> list[Any]:
    """Check `path` against a message. Return its steps as field names, indices and functions.

    A wrapper that the path leaves out is entered, and one that the message lacks is passed over,
    so that a Twist and a TwistStamped are read alike.
    """
    route: list[Any] = []
    value, place = message, _type_name(message)
    for count, step in enumerate(path.steps, 1):
        if isinstance(step, str) and not _has(value, step):
            if inward := _inward(value, step):
                route += inward
                value, place = _chain(inward)(value), ".".join([place, *inward])
            elif count < len(path.steps) and step == _wrapped_as(value):
                continue
        if not isinstance(step, str):
            if not _is_array(value):
                raise IrlError(f"'{path.text}': {place} is not an array")
            route.append(names.index(step.name) if isinstance(step, Joint) else step)
        elif step in _field_names(value):
            route.append(step)
        elif step in _EULER_ANGLES and _is_quaternion(value):
            route.append(_EULER_ANGLES[step])
        else:
            near = did_you_mean(step, _field_names(value))
            raise IrlError(f"'{path.text}': {place} has no field '{step}'{near}. {_hint(value)}")
        value = _chain(route[-1:])(value)
        place += f".{step}" if isinstance(step, str) else f"[{route[-1]}]"
    if not isinstance(value, Real | np.bool_):
        raise IrlError(f"'{path.text}': {place} is not a number. {_hint(value)}")
    return route


def _has(value: Any, step: str) -> bool:
    return step in _field_names(value) or (step in _EULER_ANGLES and _is_quaternion(value))


def _inward(value: Any, step: str) -> list[str]:
    """Return the way through stamped and covariance wrappers to a message that has `step`."""
    route = []
    while not _has(value, step):
        fields = _field_names(value)
        inner = [field for field in fields if field not in _WRAPPING]
        if len(inner) != 1 or len(fields) == 1:
            return []
        route += inner
        value = getattr(value, inner[0])
    return route


def _wrapped_as(value: Any) -> str:
    """Return the field in which a wrapper would hold this message: `twist`, `vector`, `drive`."""
    return "".join(re.findall("[A-Z][a-z]+", _type_name(value))[-1:]).lower()


def _chain(route: Sequence[Any]) -> Reader:
    if all(isinstance(step, str) for step in route):
        return attrgetter(".".join(route))
    last = route[-1]
    finish = (
        itemgetter(last) if isinstance(last, int) else last if callable(last) else _chain([last])
    )
    if len(route) == 1:
        return finish
    start = _chain(route[:-1])
    return lambda message: finish(start(message))


def _hint(value: Any) -> str:
    if _is_array(value):
        return "It is an array: choose an element with [index] or [joint name]"
    fields = _field_names(value) + (["roll", "pitch", "yaw"] if _is_quaternion(value) else [])
    return f"Its fields are: {', '.join(fields)}" if fields else "It has no fields"


def _field_names(value: Any) -> list[str]:
    if hasattr(value, "get_fields_and_field_types"):
        return list(value.get_fields_and_field_types())
    if dataclasses.is_dataclass(value):
        return [field.name for field in dataclasses.fields(value) if field.name[0].islower()]
    return list(getattr(value, "__dict__", ()))


def _is_quaternion(value: Any) -> bool:
    return set(_field_names(value)) == set("xyzw")


def _is_array(value: Any) -> bool:
    return hasattr(value, "__getitem__") and not isinstance(value, str | np.generic)


def _type_name(message: Any) -> str:
    return type(message).__name__.rpartition("__")[2]
