"""The discrete Riccati equation, for a batch: its fixed point, and its course along a reference.

For ξ⁺ = Aξ + Bv and the stage cost ξᵀQξ + 2ξᵀNv + vᵀRv, the value ξᵀSξ steps back by

    S ← H + AᵀS(I + GS)⁻¹A        with G = BR⁻¹Bᵀ, and N folded into A and H

Two such steps make a third of the same form. So squaring one finds the fixed point (the doubling
algorithm), and pairing neighbours finds all S along a reference in log₂ of its length passes.
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.model.linear import solve

_SETTLED = 1e-15  # relative: the last digit


class Step(NamedTuple):
    """A batch of steps of the recursion."""

    a: Array
    g: Array
    h: Array

    @classmethod
    def of(cls, slopes: Array, form: Array) -> "Step":
        """Build from (K, n, n + m) [A B], and the (K, n + m, n + m) matrices of the stage cost."""
        n = slopes.shape[1]
        a, b, cross = slopes[:, :, :n], slopes[:, :, n:], form[:, n:, :n]
        scaled = solve(form[:, n:, n:], np.concatenate([cross, _t(b)], axis=2))
        by_state = scaled[:, :, :n]
        return cls(a - b @ by_state, b @ scaled[:, :, n:], form[:, :n, :n] - _t(cross) @ by_state)

    def cayley(self) -> "Step":
        """Read A, G and H as those of continuous time, and return a step with the same S.

        With Ā = A − γI and W = Āᵀ + HĀ⁻¹G, that is I + 2γW⁻ᵀ, 2γĀ⁻¹GW⁻¹ and 2γW⁻¹HĀ⁻¹. Any γ above
        the modes of A is exact, and one near those of the closed loop keeps the most digits.
        """
        hamiltonian = np.block([[self.a, -self.g], [-self.h, -_t(self.a)]])
        modes = (
            np.linalg.eigvals(np.where(np.isfinite(part), part, 0.0))
            for part in (hamiltonian, self.a)
        )
        fastest = np.abs(np.hstack(list(modes))).max(axis=1)[:, None, None]
        shift, unit = 2 * np.where(fastest > 0, fastest, 1.0), np.eye(self.a.shape[1]) + 0 * self.a
        inverse = solve(self.a - shift * unit, unit)
        mixed = 2 * shift * solve(_t(self.a) - shift * unit + self.h @ inverse @ self.g, unit)
        return Step(unit + _t(mixed), inverse @ self.g @ mixed, mixed @ self.h @ inverse)

    def part(self, index: slice) -> "Step":
        """Return some of the steps."""
        return Step(self.a[index], self.g[index], self.h[index])

    def before(self, later: "Step") -> "Step":
        """Return the step that spans this one and then the `later` one."""
        n = self.a.shape[1]
        both = solve(np.eye(n) + self.g @ later.h, np.concatenate([self.a, self.g], axis=2))
        onward = later.a @ both
        h = self.h + _t(self.a) @ later.h @ both[:, :, :n]
        return Step(onward[:, :, :n], later.g + onward[:, :, n:] @ _t(later.a), (h + _t(h)) / 2)

    def back(self, value: Array) -> Array:
        """Return S before each step, from S after it."""
        return self.h + _t(self.a) @ value @ solve(np.eye(len(value.T)) + self.g @ value, self.a)


def fixed_point(step: Step, most: float = 2.0**50) -> Array:
    """Return each step's S for an infinite horizon; or for `most` steps, if it does not settle."""
    for _ in range(int(np.log2(most)) + 1):
        last, step = step.h, step.before(step)
        if not (
            np.abs(step.h - last) > _SETTLED * np.abs(step.h).max(axis=(1, 2), keepdims=True)
        ).any():
            break
    return step.h


def course(steps: Step, final: Array) -> Array:
    """Return the K + 1 values of S around K successive steps, given the (1, n, n) last."""
    count = len(steps.a)
    values = np.empty((count + 1, *final.shape[1:]))
    values[-1] = final[0]
    if count % 2:
        count -= 1
        values[count] = steps.part(slice(count, None)).back(final)[0]
    if count:
        even, odd = steps.part(slice(0, count, 2)), steps.part(slice(1, count, 2))
        values[: count + 1 : 2] = course(even.before(odd), values[count : count + 1])
        values[1:count:2] = odd.back(values[2 : count + 1 : 2])
    return values


def gain(slopes: Array, form: Array, value: Array) -> Array:
    """Return K = (R + BᵀSB)⁻¹(Nᵀ + BᵀSA), for S after the step; NaN where v has no best value."""
    n = slopes.shape[1]
    total = form[:, n:] + _t(slopes[:, :, n:]) @ value @ slopes
    curvature = total[:, :, n:]
    convex = np.isfinite(total).all(axis=(1, 2))
    convex[convex] = np.linalg.eigvalsh(curvature[convex])[:, 0] > 0
    return np.where(convex[:, None, None], solve(curvature, total[:, :, :n]), np.nan)


def _t(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)
