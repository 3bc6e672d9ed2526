"""The array type used throughout, and small reductions that NumPy lacks."""

import functools
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

SAFE_TO_SQUARE = 1e100  # rows past this are treated as not finite


def rms(values: Array) -> Array:
    """Return the root mean square along the first axis."""
    return np.sqrt(np.einsum("k...,k...->...", values, values) / max(len(values), 1))


def divide(top: Array | float, bottom: Array, otherwise: float = 0.0) -> Array:
    """Return top / bottom, and `otherwise` wherever the bottom is not positive."""
    positive = bottom > 0
    return np.where(positive, top / np.where(positive, bottom, 1.0), otherwise)


def group_sums(values: Array, labels: Array) -> Array:
    """Return the sums of the values over each run of equal labels."""
    return np.add.reduceat(values, np.flatnonzero(np.diff(labels, prepend=np.nan)), axis=0)


def columns(table: Array, widths: Sequence[int]) -> list[Array]:
    """Return views of successive groups of a table's columns. It is far quicker than `np.split`."""
    return [
        table[:, end - width : end] for width, end in zip(widths, accumulate(widths), strict=True)
    ]


@functools.lru_cache(maxsize=64)
def even_parts(length: int, count: int) -> Array:
    """Return the indices of `count` runs of one size that cover a length, and may overlap."""
    size = -(-length // count)
    starts = np.minimum(np.arange(count) * length // count, length - size)
    return starts[:, None] + np.arange(size)
