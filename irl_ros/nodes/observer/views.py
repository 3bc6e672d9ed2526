"""Read a message's fields from its bytes on demand, in place of having rclpy build all of it.

Building a JointState takes rclpy seven times as long as fetching it, and an Odometry 25 times. But
a topic's messages nearly all have one *shape*: the same strings, and arrays of the same lengths.
Each number is then at a fixed place. rclpy reads the first message of each shape. The places are
worked out from that by the rules of CDR, and are used only if they give the same values.
"""

import functools
import re
import struct
from collections.abc import Callable
from typing import Any

from rclpy.serialization import deserialize_message

MOST_SHAPES = 32  # on one topic; with more, they are not worth learning
_START = 4  # bytes that name the encoding; alignment counts from their end
_CODES = {
    **{"boolean": "?", "float": "f", "double": "d", "int8": "b", "uint8": "B"},
    **{"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"},
}
_FIELD = re.compile(r"(sequence<)?(\w+(?:/\w+)?)(?:<\d+>)?(?:, \d+)?>?(\[\d+\])?")

Reader = Callable[[bytes], Any]


class _NoView(Exception):
    """The message holds something that is left to rclpy, such as an array of messages."""


class Viewer:
    """Turns one topic's bytes into objects with the fields of its messages."""

    def __init__(self, message_type: type) -> None:
        self._type = message_type
        self._shapes: list[_Shape] | None = []

    def __call__(self, data: bytes) -> Any:
        """Return a view, or else rclpy's own message, or None if the bytes are no such message."""
        for shape in self._shapes or ():
            if len(data) == shape.size and shape.marks(data) == shape.expected:
                return shape.view(data)
        try:
            message = deserialize_message(data, self._type)
        except Exception:  # its types are private to rclpy
            return None
        if self._shapes is None:
            return message
        try:
            if len(self._shapes) == MOST_SHAPES:
                raise _NoView
            self._shapes.append(_Shape(message, data))
        except (_NoView, struct.error):
            self._shapes = None
            return message
        return self._shapes[-1].view(data)


class _Shape:
    """Where the fields are in all messages with the strings and the lengths of one."""

    def __init__(self, message: Any, data: bytes) -> None:
        self.size, self._data = len(data), data
        self._place = self._marked = _START
        self._marks = "<2s2x"  # the encoding, and then each length and each string
        self.view = self._message(message)
        self.marks = struct.Struct(self._marks).unpack_from
        self.expected = self.marks(data)
        if self.expected[0] != b"\0\1":  # plain CDR, little-endian
            raise _NoView

    def _message(self, message: Any) -> Reader:
        fields = message.get_fields_and_field_types()
        if not fields:
            raise _NoView
        readers = [self._field(kind, getattr(message, name)) for name, kind in fields.items()]
        return functools.partial(_view_type(message.__class__), readers)

    def _field(self, description: str, value: Any) -> Reader:
        if not (found := _FIELD.fullmatch(description)):
            raise _NoView
        kind, many = found[2], bool(found[1] or found[3])
        if "/" in kind and not many:
            return self._message(value)
        if found[1]:
            self._mark(len(value))
        if kind == "string":
            for text in value if many else [value]:
                self._mark(len(text.encode()) + 1, text.encode())
            constant = tuple(value) if many else value
            return lambda _: constant
        if many and not len(value):  # as the `dim` of a Float64MultiArray mostly is
            return lambda _: ()
        if kind not in _CODES:
            raise _NoView
        return self._numbers(_CODES[kind], list(value) if many else [value], many)

    def _numbers(self, code: str, values: list[Any], many: bool) -> Reader:
        layout = struct.Struct(f"<{len(values)}{code}")
        start = self._take(struct.calcsize(code), layout.size)
        unpack = layout.unpack_from
        if any(a != b and a == a for a, b in zip(values, unpack(self._data, start), strict=True)):
            raise _NoView
        return (lambda data: unpack(data, start)) if many else lambda data: unpack(data, start)[0]

    def _mark(self, length: int, text: bytes | None = None) -> None:
        expected = struct.pack("<I", length) + (b"" if text is None else text + b"\0")
        start = self._take(4, len(expected))
        if self._data[start : self._place] != expected:
            raise _NoView
        self._marks += f"{start - self._marked}x{len(expected)}s"
        self._marked = self._place

    def _take(self, alignment: int, size: int) -> int:
        start = self._place + (_START - self._place) % alignment
        self._place = start + size
        return start


@functools.cache
def _view_type(message_type: Any) -> type:
    """Return a class that has a message type's name and fields, for views of every shape."""

    def begin(self: Any, readers: list[Reader], data: bytes) -> None:
        self._readers, self._data = readers, data

    def field(index: int) -> property:
        return property(lambda self: self._readers[index](self._data))

    fields = message_type.get_fields_and_field_types
    members = {name: field(index) for index, name in enumerate(fields())}
    rest = {"__slots__": ("_readers", "_data"), "__init__": begin}
    return type(
        message_type.__name__,
        (),
        {**members, **rest, "get_fields_and_field_types": staticmethod(fields)},
    )
