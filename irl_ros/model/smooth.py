"""Compile a cost with its gradient and its Hessian, as a controller's solver needs them."""

from collections.abc import Callable, Sequence
from functools import cached_property

import sympy

from irl_ros.arrays import Array
from irl_ros.model.affine import Terms, columns
from irl_ros.model.compiled import Symbols, for_arrays, slopes
from irl_ros.model.scope import symbols


class SmoothCost:
    """`Smooth` for terms by unknown. Each function is compiled on first use."""

    def __init__(self, terms: Terms, by: Symbols, context: Symbols, weights: Sequence[str]) -> None:
        self._by, self._context, self._weights = by, context, symbols(weights)
        self._terms = columns(terms, self._weights)
        self._total = sympy.Add(*(weight * term for weight, term in terms.items()))

    def __deepcopy__(self, memo: object) -> "SmoothCost":
        return self

    def rows(self, z: Array, context: Array) -> Array:
        """Return (N, len(W) + 1) rows of its value."""
        return self._rows(z, context)

    def gradient_rows(self, z: Array, context: Array) -> Array:
        """Return (N, s, len(W) + 1) rows of its gradient."""
        return self._gradient_rows(z, context)

    def quadratic(self, z: Array, context: Array, weights: Array) -> tuple[Array, Array]:
        """Return its (N, s) gradient and its (N, s, s) Hessian, for one W."""
        both = self._quadratic(z, context, weights)
        return both[:, :, 0], both[:, :, 1:]

    @cached_property
    def _rows(self) -> Callable[..., Array]:
        entries = {(column,): term for column, term in self._terms.items()}
        return for_arrays((self._by, self._context), entries, (len(self._weights) + 1,))

    @cached_property
    def _gradient_rows(self) -> Callable[..., Array]:
        entries = {
            (index, column): slope
            for column, term in self._terms.items()
            for index, slope in slopes(term, self._by).items()
        }
        shape = (len(self._by), len(self._weights) + 1)
        return for_arrays((self._by, self._context), entries, shape)

    @cached_property
    def _quadratic(self) -> Callable[..., Array]:
        entries = {}
        for row, slope in slopes(self._total, self._by).items():
            entries[row, 0] = slope
            entries.update({(row, 1 + i): bend for i, bend in slopes(slope, self._by).items()})
        groups = (self._by, self._context, self._weights)
        return for_arrays(groups, entries, (len(self._by), len(self._by) + 1))
