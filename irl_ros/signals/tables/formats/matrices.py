"""What the readers of both kinds of MATLAB file return."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array

KIND = "MATLAB file"
MAX_ELEMENTS = 100  # of a structure array whose elements are listed apart, as Simulink's signals


class Variable(NamedTuple):
    """A matrix of real numbers, in the shape that MATLAB shows."""

    shape: tuple[int, ...]
    read: Callable[[int, slice], Array]  # a part along one axis


# Each variable by its name. None stands for an object, which only MATLAB can read.
Variables = Iterator[tuple[str, Variable | None]]


def held(shape: tuple[int, ...], load: Callable[[], Array]) -> Variable:
    """Return a variable that is in memory as a whole."""
    return Variable(shape, lambda axis, part: load()[(slice(None),) * axis + (part,)])


def as_samples(values: list[Array]) -> Variable | None:
    """Return a field of a structure array as one matrix, if it has a sample in each element."""
    shape = values[0].shape
    if values[0].size >= len(values) or any(value.shape != shape for value in values):
        return None
    matrix = np.stack(values).reshape(len(values), -1)
    return held(matrix.shape, lambda: matrix)
