"""Compile a cost with its gradient and its Hessian, as a controller's solver needs them."""

import copy
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
import sympy

from irl_ros.arrays import Array
from irl_ros.model.affine import Terms, columns
from irl_ros.model.compiled import Symbols, for_arrays, slopes
from irl_ros.model.scope import symbols


class SmoothCost:
    """`Smooth` for terms by unknown. Each function is compiled on first use."""

    def __init__(
        self, terms: Terms, by: Symbols, context: Symbols, point: Mapping[str, float]
    ) -> None:
        """`point` holds each weight, with the value about which the rows are linearised."""
        self._by, self._weights, self._groups = by, symbols(point), (by, context, symbols(point))
        self._point, self._compiled = np.array([*point.values()]), self
        self._terms = columns(terms, self._weights)
        self._total = sympy.Add(*(weight * term for weight, term in terms.items()))

    def __deepcopy__(self, memo: object) -> "SmoothCost":
        return self

    def about(self, weights: Array) -> "SmoothCost":
        """Return the same cost, with its rows linearised about some W."""
        twin = copy.copy(self)
        twin._point = weights
        return twin

    def rows(self, z: Array, context: Array) -> Array:
        """Return (N, len(W) + 1) rows of its value."""
        return self._compiled._rows(z, context, self._point)

    def gradient_rows(self, z: Array, context: Array) -> Array:
        """Return (N, s, len(W) + 1) rows of its gradient."""
        return self._compiled._gradient_rows(z, context, self._point)

    def quadratic(self, z: Array, context: Array, weights: Array) -> tuple[Array, Array]:
        """Return its (N, s) gradient and its (N, s, s) Hessian, for one W."""
        both = self._compiled._quadratic(z, context, weights)
        return both[:, :, 0], both[:, :, 1:]

    @cached_property
    def _rows(self) -> Callable[..., Array]:
        entries = {(column,): term for column, term in self._terms.items()}
        return for_arrays(self._groups, entries, (len(self._weights) + 1,))

    @cached_property
    def _gradient_rows(self) -> Callable[..., Array]:
        entries = {
            (index, column): slope
            for column, term in self._terms.items()
            for index, slope in slopes(term, self._by).items()
        }
        shape = (len(self._by), len(self._weights) + 1)
        return for_arrays(self._groups, entries, shape)

    @cached_property
    def _quadratic(self) -> Callable[..., Array]:
        entries = {}
        for row, slope in slopes(self._total, self._by).items():
            entries[row, 0] = slope
            entries.update({(row, 1 + i): bend for i, bend in slopes(slope, self._by).items()})
        return for_arrays(self._groups, entries, (len(self._by), len(self._by) + 1))
