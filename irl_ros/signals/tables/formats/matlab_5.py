"""The variables in a MATLAB file of v6 or v7. SciPy reads each whole, once it is needed."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from irl_ros.signals.tables.formats.binary import MAX_DEPTH, refuse_unpacking
from irl_ros.signals.tables.formats.matrices import MAX_ELEMENTS, Variables, as_samples, held

_HEADER = 128  # bytes of the file's
_PEEK = 1024  # bytes that hold a variable's class, shape and name
_MATRIX, _COMPRESSED = 14, 15  # types of element
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # the types that hold numbers or text
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17  # classes
_NUMERIC = range(6, 16)
_COMPLEX = 1 << 11
# By class, the plain elements that it begins with, among them its flags, shape and name.
_LEADING = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _CHAR: 4, _SPARSE: 6, _FUNCTION: 3, _OPAQUE: 4}


def variables(path: Path) -> Variables:
    """Yield the matrices, those in structures too."""
    from scipy.io import whosmat  # slow to import

    with path.open("rb") as file:
        header, size, unpacked = file.read(_HEADER), path.stat().st_size, 0
        order = "<" if header.endswith(b"IM") else ">"
        while tag := file.read(8):
            start, (kind, length) = file.tell() - 8, struct.unpack(f"{order}II", tag)
            if start + 8 + length > size:
                raise ValueError("it is cut short")
            peek = file.read(min(length, _PEEK))
            peek = (
                zlib.decompressobj().decompress(peek, _PEEK) if kind == _COMPRESSED else tag + peek
            )
            file.seek(start + 8 + length)
            _, whole, _, _, flags = struct.unpack_from(f"{order}5I", peek)
            load = cache(partial(_load, path, header, order, start, whole + 8))
            if flags & 255 in (_OBJECT, _OPAQUE):
                yield "", None
            elif flags & 255 == _STRUCT:
                refuse_unpacking(path, unpacked := unpacked + whole, unpacked)
                yield from _fields(whosmat(io.BytesIO(header + peek))[0][0], load())
            elif flags & 255 in _NUMERIC and not flags & _COMPLEX:
                name, shape, _ = whosmat(io.BytesIO(header + peek))[0]
                if not name.startswith("__"):  # where MATLAB keeps its objects
                    yield name, held(shape, load)


def _load(path: Path, header: bytes, order: str, start: int, size: int) -> Any:
    from scipy.io import loadmat

    refuse_unpacking(path, size, size)
    with path.open("rb") as file:
        file.seek(start)
        kind, length = struct.unpack(f"{order}II", tag := file.read(8))
        content = file.read(length)
    # One byte more, so that the checksum is reached.
    unpack = partial(zlib.decompressobj().decompress, max_length=size + 1)
    content = unpack(content) if kind == _COMPRESSED else tag + content
    if len(content) != size:
        raise ValueError("a variable is not as long as it says")
    for _, matrix in _elements(memoryview(content), order):
        _check(matrix, order, 0)
    found = loadmat(io.BytesIO(header + content))
    return next(value for name, value in found.items() if not name.startswith("__"))


def _check(matrix: memoryview, order: str, depth: int) -> None:
    """Refuse a matrix that is not what it says. SciPy takes its word, and may crash."""
    if not (parts := list(_elements(matrix, order))):
        return
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    kind = flags & 255
    leading = _LEADING.get(kind, 4) + bool(flags & _COMPLEX and kind in (_SPARSE, *_NUMERIC))
    types = [each for each, _ in parts]
    sound = len(types) >= leading and len(parts[0][1]) == 8 and {*types[:leading]} <= _PLAIN
    if sound and kind not in (_SPARSE, _OPAQUE):
        shape = np.frombuffer(parts[1][1], f"{order}u4").tolist()
        sound = len(shape) > 1 and math.prod(shape) <= len(matrix)
    if not (sound and {*types[leading:]} <= {_MATRIX}):
        raise ValueError("a variable does not hold what it says")
    if depth > 4 * MAX_DEPTH:
        raise ValueError(f"it nests past the limit of {4 * MAX_DEPTH} levels")
    for _, inner in parts[leading:]:
        _check(inner, order, depth + 1)


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(content):
        kind, length = struct.unpack_from(f"{order}II", content, at)
        if kind >> 16:  # a small element, which is inside its tag
            yield kind & 0xFFFF, content[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
        elif at + 8 + length > len(content):
            raise ValueError("a variable is cut short")
        else:
            yield kind, content[at + 8 : at + 8 + length]
            at += 8 + length + -length % 8


def _fields(name: str, value: Any) -> Variables:
    if type(value).__name__ in ("MatlabOpaque", "MatlabObject"):
        yield name, None
    elif _is_real(value):
        yield name, held(value.shape, lambda: value)
    elif type(value) is np.ndarray and value.size:
        for field in value.dtype.names or ():
            parts = list(value[field].ravel("F"))
            if len(parts) == 1:
                yield from _fields(f"{name}.{field}", parts[0])
            elif all(map(_is_real, parts)) and (samples := as_samples(parts)):
                yield f"{name}.{field}", samples
            elif len(parts) <= MAX_ELEMENTS:
                for index, part in enumerate(parts):
                    yield from _fields(f"{name}[{index}].{field}", part)


def _is_real(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biuf"
