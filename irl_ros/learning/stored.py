"""Read and write the parts of a snapshot."""

from collections.abc import Mapping

import numpy as np

from irl_ros.arrays import Array

_BRINK = 1e300  # a number past this overflows at its next use, and so counts as not finite


def stored(
    snapshot: Mapping[str, Array], name: str, shape: tuple[int | None, ...], finite: bool = True
) -> Array:
    """Return a copy of a numeric array, or raise ValueError. None in `shape` is any length."""
    if np.iscomplexobj(snapshot[name]):
        raise ValueError(f"'{name}' holds complex numbers")
    array = np.array(snapshot[name], dtype=float)
    fits = array.ndim == len(shape) and all(
        wanted in (None, found) for wanted, found in zip(shape, array.shape, strict=True)
    )
    if not fits:
        raise ValueError(f"'{name}' has the shape {array.shape}")
    if finite and not (np.abs(array) < _BRINK).all():
        raise ValueError(f"'{name}' holds a number that is not finite")
    return array


def prefixed(prefix: str, snapshot: Mapping[str, Array]) -> dict[str, Array]:
    """Return a part's snapshot under names that set it apart from the others."""
    return {f"{prefix}.{name}": array for name, array in snapshot.items()}


def section(prefix: str, snapshot: Mapping[str, Array]) -> dict[str, Array]:
    """Undo `prefixed`."""
    start = f"{prefix}."
    return {name[len(start) :]: part for name, part in snapshot.items() if name.startswith(start)}
