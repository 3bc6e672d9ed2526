"""The `terms` key: torques that the user adds to joints, as D(x; θ)·a + d(x; θ)."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy

from irl_ros.arrays import Array
from irl_ros.model.affine import NotAffine, Terms, columns, split
from irl_ros.model.compiled import for_arrays, slopes
from irl_ros.model.scope import RATE, SIGNAL, STATE, TIME, UNKNOWN, Scope, rate, symbols
from irl_ros.model.yaml_file import Entry


def read_terms(
    entries: Mapping[str, Entry], scope: Scope, joints: Sequence[str]
) -> dict[int, Terms]:
    """Return the terms of each joint that has some, by the joint's index."""
    paired = {rate(joint): sympy.Symbol(f"{joint}_velocity") for joint in joints}
    terms = {}
    for joint, entry in entries.items():
        torque = scope.expression(entry, (STATE, SIGNAL, TIME, UNKNOWN, RATE)).xreplace(paired)
        try:
            split(torque, symbols(scope.named(RATE)))
        except NotAffine as error:
            raise entry.error(f"{error}; a term must be linear in its accelerations") from None
        terms[joints.index(joint)] = scope.terms(entry, torque)
    return dict(sorted(terms.items()))


class JointTerms:
    """The terms, compiled. States are the joints' positions and then their velocities."""

    def __init__(
        self,
        terms: Mapping[int, Terms],
        states: Sequence[str],
        context: Sequence[str],
        unknowns: Sequence[str],
    ) -> None:
        self._joints = k = len(states) // 2
        self._x, self._a = symbols(states), [rate(state) for state in states[k:]]
        self._context, self._theta = symbols(context), symbols(unknowns)
        self._torques = {j: sympy.Add(*(a * b for a, b in t.items())) for j, t in terms.items()}
        entries = [(j, *e) for j, t in terms.items() for e in columns(t, self._theta).items()]
        self._rows, self._columns = ([entry[axis] for entry in entries] for axis in (0, 1))
        factors = {(index,): entry[2] for index, entry in enumerate(entries)}
        self._factors = for_arrays((self._x, self._a, self._context), factors, (len(entries),))

    def add_to(self, rows: Array, x: Array, a: Array, context: Array) -> None:
        """Add the terms to (N, joints, len(θ) + 1) rows."""
        rows[:, self._rows, self._columns] += self._factors(x, a, context)

    def expanded(
        self, x: Array, context: Array, theta: Array, a: Array | None = None
    ) -> tuple[Array, Array, Array]:
        """Return d, (N, joints); ∂(D·a + d)/∂x, (N, joints, n); and D, (N, joints, joints)."""
        a = np.zeros((len(x), self._joints)) if a is None else a
        table, n = self._expansion(x, a, context, theta), len(self._x)
        return table[:, :, 0], table[:, :, 1 : 1 + n], table[:, :, 1 + n :]

    @cached_property
    def _expansion(self) -> Callable[..., Array]:
        still, entries = dict.fromkeys(self._a, sympy.S.Zero), {}
        for joint, torque in self._torques.items():
            entries[joint, 0] = torque.xreplace(still)
            for index, slope in slopes(torque, [*self._x, *self._a]).items():
                entries[joint, 1 + index] = slope
        shape = (self._joints, 1 + 3 * self._joints)
        return for_arrays((self._x, self._a, self._context, self._theta), entries, shape)
