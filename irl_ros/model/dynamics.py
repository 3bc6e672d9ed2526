"""The numeric dynamics of a model given by equations."""

import copy
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property

import numpy as np
import sympy

from irl_ros.arrays import Array
from irl_ros.model.affine import KNOWN, columns
from irl_ros.model.compiled import for_arrays, for_floats, slopes
from irl_ros.model.equations import Equation
from irl_ros.model.interface import Linearisation, VectorField
from irl_ros.model.linear import least_squares, solve
from irl_ros.model.scope import INPUT, STATE, UNKNOWN, Scope, rate, symbols

_NEWTON_STEPS = 20


class EquationDynamics:
    """`Dynamics` in the form M(x) a = f(x, u), where a holds the rates that no pairing gives."""

    def __init__(
        self,
        scope: Scope,
        positions: Mapping[int, int],
        equations: Sequence[Equation],
        context: Sequence[str],
        more: Collection[sympy.Symbol] = (),
    ) -> None:
        """`more` are further symbols whose unknowns are of θ."""
        states = scope.named(STATE)
        used = {symbol for equation in equations for symbol in equation.by_unknown} | {*more}
        self.unknowns = tuple(n for n in scope.named(UNKNOWN) if sympy.Symbol(n) in used)
        self.positions = positions
        self._point = np.ones(len(self.unknowns))
        self._equations = equations
        self._x, self._u = symbols(states), symbols(scope.named(INPUT))
        self._xdot = [rate(state) for state in states]
        self._groups = (self._x, self._u, symbols(context), symbols(self.unknowns))
        self.explicit = tuple(map(self._explicit_state, equations))
        self._forces = [-equation.by_rate.get(KNOWN, sympy.S.Zero) for equation in equations]
        # The state of each entry of a. With explicit equations alone, M is then the identity.
        solved = [index for index in self.explicit if index is not None]
        self._implicit = len(solved) < len(equations)
        unpaired = [index for index in range(len(states)) if index not in positions.values()]
        self._free = unpaired if self._implicit else solved
        self.equations = tuple(states[index] for index in self._moved_states())
        self.written = tuple(equation.place for equation in equations)
        self._velocities, self._paired = list(positions), list(positions.values())
        self._rows = self._compile_rows()
        self._force_and_gain = self._compile_forces(self._u)
        self._diagonal = all(row == column for row, column in self._inertia_entries())
        self._inertia = for_arrays(self._groups, self._inertia_entries(), (len(equations),) * 2)

    def rows(self, x: Array, xdot: Array, u: Array, context: Array) -> Array:
        """Return (N, E, len(θ) + 1) rows of each equation's left side less its right side."""
        return self._rows(x, xdot, u, context, self._point)

    def about(self, theta: Array) -> "EquationDynamics":
        """Return the same dynamics, with their rows linearised about some θ."""
        twin = copy.copy(self)
        twin._point = theta
        return twin

    def rates(self, x: Array, u: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        """Return ẋ, (N, n), and ∂ẋ/∂u, (N, n, m)."""
        solved = self._solved(self._force_and_gain, x, u, context, theta)
        xdot = np.empty(x.shape)
        xdot[:, self._paired] = x[:, self._velocities]
        xdot[:, self._free] = solved[:, :, 0]
        gain = np.zeros((*x.shape, len(self._u)))
        gain[:, self._free] = solved[:, :, 1:]
        return xdot, gain

    def slopes(self, x: Array, u: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        """Return ẋ and its slopes. From M a = f follows ∂a = M⁻¹ (∂f − ∂M·a)."""
        right, xdot = self._force_and_slopes(x, u, context, theta), np.empty(x.shape)
        if self._implicit:
            inertia = self._inertia(x, u, context, theta)
            right = self._divided(inertia, right)
            bend = self._inertia_slopes(x, u, context, theta, right[:, :, 0])
            if bend.any():
                right[:, :, 1 : 1 + x.shape[1]] -= self._divided(inertia, bend)
        xdot[:, self._paired], xdot[:, self._free] = x[:, self._velocities], right[:, :, 0]
        jacobian = np.zeros((*x.shape, right.shape[2] - 1))
        jacobian[:, self._paired, self._velocities] = 1.0
        jacobian[:, self._free] = right[:, :, 1:]
        return xdot, jacobian

    def linearise(self, goal: Array, context: Array, theta: Array) -> Linearisation:
        """Linearise at one goal, about the input that holds it."""
        holding, slopes = self.at_goals(goal[None], context[None], theta)
        return Linearisation(slopes[0, :, : len(goal)], slopes[0, :, len(goal) :], holding[0])

    def at_goals(self, goals: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        """Return the inputs that hold the goals, and the slopes there."""
        holding = self._holding_inputs(goals, context, theta)
        jacobian = np.zeros((*goals.shape, goals.shape[1] + holding.shape[1]))
        jacobian[:, self._paired, self._velocities] = 1.0
        solved = self._solved(self._force_and_slopes, goals, holding, context, theta)
        jacobian[:, self._free] = solved[:, :, 1:]
        return holding, jacobian

    def vector_field(self, theta: Array) -> VectorField:
        """Return ẋ for one sample at a time, with θ fixed."""
        values = theta.tolist()
        rates = {p: self._x[v] for v, p in self.positions.items()}
        rates.update(zip(self._free, self._forces, strict=True))
        field = for_floats(self._groups, [rates[index] for index in range(len(self._x))])
        if not self._implicit:
            return lambda x, u, context: field(x, u, context, values)
        size, entries = len(self._free), self._inertia_entries()
        flat = [entries.get(index, sympy.S.Zero) for index in np.ndindex(size, size)]
        inertia = for_floats(self._groups, flat)

        def implicit_field(x: list[float], u: list[float], context: list[float]) -> list[float]:
            xdot = np.array(field(x, u, context, values))
            matrix = np.array(inertia(x, u, context, values)).reshape(size, size)
            xdot[self._free] = np.linalg.solve(matrix, xdot[self._free])
            return list(xdot.tolist())

        return implicit_field

    def _solved(self, forces: Callable[..., Array], *arguments: Array) -> Array:
        right = forces(*arguments)
        return self._divided(self._inertia(*arguments), right) if self._implicit else right

    def _divided(self, inertia: Array, right: Array) -> Array:
        """Return M⁻¹ times the right sides; NaN where M is singular."""
        if not self._diagonal:
            return solve(inertia, right)
        diagonal = np.einsum("kii->ki", inertia)[:, :, None]
        with np.errstate(all="ignore"):
            return np.asarray(right / np.where(diagonal != 0, diagonal, np.nan))

    def _holding_inputs(self, goals: Array, context: Array, theta: Array) -> Array:
        """Solve f(goal, u) = 0 by Gauss-Newton: in one step where the input enters linearly."""
        u = np.zeros((len(goals), len(self._u)))
        for _ in range(_NEWTON_STEPS):
            force = self._force_and_gain(goals, u, context, theta)
            step = least_squares(force[:, :, 1:], -force[:, :, 0])
            u = u + step
            if not np.any(np.abs(step) > 1e-12 * np.abs(u).max(axis=1, keepdims=True)):
                break
        return u

    def _moved_states(self) -> list[int]:
        """Match each equation with a state whose rate it holds, in the order written if it can."""
        holds = np.array(
            [[self._xdot[s] in e.by_rate for s in self._free] for e in self._equations]
        )
        if holds.diagonal().all():
            return self._free
        from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

        best = linear_sum_assignment(holds * (len(holds) + np.eye(len(holds))), maximize=True)[1]
        return [self._free[column] for column in best]

    def _explicit_state(self, equation: Equation) -> int | None:
        if equation.left in self._xdot and equation.right.free_symbols.isdisjoint(self._xdot):
            return self._xdot.index(equation.left)
        return None

    def _compile_rows(self) -> Callable[..., Array]:
        x, u, context, theta = self._groups
        entries = {
            (row, column): term
            for row, equation in enumerate(self._equations)
            for column, term in columns(equation.by_unknown, theta).items()
        }
        shape = (len(self._equations), len(theta) + 1)
        return for_arrays((x, self._xdot, u, context, theta), entries, shape)

    def _compile_forces(self, by: Sequence[sympy.Symbol]) -> Callable[..., Array]:
        """Compile f, followed by its slope by each of the given symbols."""
        entries = {(row, 0): force for row, force in enumerate(self._forces)}
        for row, force in enumerate(self._forces):
            entries.update({(row, 1 + i): slope for i, slope in slopes(force, by).items()})
        return for_arrays(self._groups, entries, (len(self._forces), 1 + len(by)))

    @cached_property
    def _force_and_slopes(self) -> Callable[..., Array]:
        return self._compile_forces([*self._x, *self._u])

    @cached_property
    def _inertia_slopes(self) -> Callable[..., Array]:
        """Compile ∂(M a)/∂x, with a as a last argument."""
        rates, entries = [self._xdot[state] for state in self._free], {}
        for row, equation in enumerate(self._equations):
            momentum = sympy.Add(*(equation.by_rate.get(a, 0) * a for a in rates))
            entries.update({(row, i): slope for i, slope in slopes(momentum, self._x).items()})
        return for_arrays((*self._groups, rates), entries, (len(rates), len(self._x)))

    def _inertia_entries(self) -> dict[tuple[int, ...], sympy.Expr]:
        return {
            (row, column): equation.by_rate[self._xdot[state]]
            for row, equation in enumerate(self._equations)
            for column, state in enumerate(self._free)
            if self._xdot[state] in equation.by_rate
        }
