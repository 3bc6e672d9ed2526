"""The variables in a MATLAB file of v7.3, which is HDF5. h5py streams them."""

import math
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from irl_ros.arrays import Array
from irl_ros.optional import require
from irl_ros.signals.tables.formats.binary import MAX_DEPTH, refuse_unpacking
from irl_ros.signals.tables.formats.matrices import MAX_ELEMENTS, Variable, Variables, as_samples

_NOT_NUMBERS = (b"char", b"cell", b"function_handle", b"canonical empty")
_MAX_SAMPLE = 1000  # entries in one element of a structure array


def variables(path: Path, stack: ExitStack) -> Variables:
    """Yield the matrices, those in structures too."""
    file = stack.enter_context(require("h5py").File(path, "r", locking=False))
    yield from _within(path, "", file, set(), 0)


def _within(path: Path, name: str, node: Any, seen: set[Any], depth: int) -> Variables:
    h5py = require("h5py")
    if "MATLAB_object_decode" in node.attrs:
        yield name, None
    elif _is_real(node):
        yield name, Variable(node.shape[::-1], partial(_read, path, node))
    elif isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
        if depth > MAX_DEPTH or node.id in seen:
            return
        seen.add(node.id)
        for field in node:
            # A link of another kind may lead to another file.
            if field.startswith("#") or not isinstance(
                node.get(field, getlink=True), h5py.HardLink
            ):
                continue
            inner, own = node[field], f"{name}.{field}".lstrip(".")
            if not (name and _is_field_of_array(inner)):
                yield from _within(path, own, inner, seen, depth + 1)
                continue
            refuse_unpacking(path, 8 * inner.size, 8 * inner.size)
            links = inner[()].ravel()
            if samples := _as_samples(path, node.file, links):
                yield own, samples
            elif len(links) <= MAX_ELEMENTS:
                for index, link in enumerate(links):
                    element = f"{name}[{index}].{field}"
                    yield from _within(path, element, node.file[link], seen, depth + 1)


def _is_inside(node: Any) -> bool:
    """Whether a node is a data set whose values are in this file."""
    return isinstance(node, require("h5py").Dataset) and not (node.external or node.is_virtual)


def _is_real(node: Any) -> bool:
    plain = _is_inside(node) and node.dtype.kind in "biuf" and bool(node.shape)
    marks = node.attrs
    return plain and "MATLAB_empty" not in marks and marks.get("MATLAB_class") not in _NOT_NUMBERS


def _is_field_of_array(node: Any) -> bool:
    refers = _is_inside(node) and require("h5py").check_ref_dtype(node.dtype)
    return bool(refers and node.size) and "MATLAB_class" not in node.attrs


def _as_samples(path: Path, file: Any, links: Array) -> Variable | None:
    values = []
    for link in links:
        if not (_is_real(node := file[link]) and node.size < min(len(links), _MAX_SAMPLE)):
            return None
        values.append(_read(path, node, 0, slice(None)))
    return as_samples(values)


def _read(path: Path, node: Any, axis: int, part: slice) -> Array:
    """HDF5 has MATLAB's axes in reverse."""
    refuse_unpacking(path, 0, 8 * math.prod(node.chunks or ()))
    return node[(slice(None),) * (node.ndim - 1 - axis) + (part,)].T
