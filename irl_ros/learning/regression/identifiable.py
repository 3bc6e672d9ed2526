"""The combinations of unknowns that a regressor can tell: its base parameters.

Columns are taken in turn. One that those kept can express, A₂ = A₁K, is regrouped into them:

    A₁w₁ + A₂w₂ = A₁(w₁ + K·w₂)
"""

from collections.abc import Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.regression.least_squares import triangle


def base_combinations(
    regressor: Array, order: Sequence[int], tolerance: float
) -> tuple[list[int], Array]:
    """Return the columns that are kept, the earliest in `order`, and the rows [I K].

    What is under `tolerance` of a column, or its square of the largest one, is taken as zero.
    """
    sizes = np.linalg.norm(regressor, axis=0)
    sizes[sizes <= tolerance**2 * sizes.max()] = np.inf
    unit = triangle(regressor / sizes)
    left, kept = unit.copy(), []
    for column in order:
        if (length := np.linalg.norm(left[:, column])) > tolerance:
            kept.append(column)
            direction = left[:, column] / length
            left -= np.outer(direction, direction @ left)
    rows = np.linalg.lstsq(unit[:, kept], unit, rcond=None)[0]
    rows = np.where(np.abs(rows) > tolerance, rows * np.nan_to_num(sizes, posinf=0.0), 0.0)
    rows /= sizes[kept, None]
    rows[:, kept] = np.eye(len(kept))
    return kept, rows
