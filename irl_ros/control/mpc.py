"""Solve many of a model's MPC problems at once, and say how each first command would move.

    minimise Σ r(x_k, u_k, u_k − u_{k−1}) + terminal(x_N)/h   with x_{k+1} = F(x_k, u_k), in limits

The method is sequential quadratic programming with multiple shooting. Each step is condensed to a
dense QP in the inputs. The slopes of u_0 come from that QP's optimality conditions.

A constraint g(x_k) ≥ 0 has a slack s ≥ 0 at each step, which costs price·s + ρ·s²/2. A hard one has
no price and a large ρ, so that a plan is found from a state that noise has put a little past it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array
from irl_ros.control import qp
from irl_ros.control.stages import Expansion, Situations, Stages

_MOST_ITERATIONS = 60
_SETTLED = 1e-6  # a relative step after which the next is lost in a log's rounding
_NEAR = 0.1  # and one after which the costates are good enough for Newton's own Hessian
_SHORTEST = 1 / 16  # of a step: the most that it is damped
# ρ of a soft and of a hard constraint, as a part of the curvature that the cost has along it.
_STIFFNESS = (1e-7, 1e7)
_WORK = 10_000_000  # products in the condensing, that count as one iteration: five milliseconds
_ENTRIES = 2_000_000  # of the condensing matrices at one time, which bounds the memory


class Plans(NamedTuple):
    """K plans. Where no solution was found, `first` is NaN."""

    x: Array  # (K, N + 1, n)
    u: Array  # (K, N, m)
    multipliers: Array  # (K, N, n + C): those of the limits on x_1 … x_N, and of the constraints
    first: Array  # (K, m): u_0
    slopes: Array  # (K, m, n + m + P): of u_0 by x_0, by the last input, and toward P other values

    def part(self, index: Array | slice) -> "Plans":
        """Return some of the plans."""
        return Plans(*(column[index] for column in self))


def solve(
    stages: Stages,
    cases: Situations,
    values: Array,
    start: Plans | None = None,
    others: Sequence[Array] = (),
) -> Plans:
    """Solve with `values`, θ and then W. For each of `others`, find how far u_0 would move."""
    (count, n), m, horizon = cases.x.shape, cases.last.shape[1], cases.context.shape[1] - 1
    x, u, multipliers = (np.array(part) for part in (start or cold_start(stages, cases))[:3])
    first, slopes = np.full((count, m), np.nan), np.full((count, m, n + m + len(others)), np.nan)
    plans = Plans(x, u, multipliers, first, slopes)
    plans.x[:, 0] = cases.x
    chunk = max(_ENTRIES // (horizon**2 * m * (n + 2 * m)), 1)
    with np.errstate(all="ignore"):
        for begin in range(0, count, chunk):
            part = slice(begin, begin + chunk)
            _iterate(stages, cases.part(part), values, plans.part(part), others)
    return plans


def cold_start(stages: Stages, cases: Situations) -> Plans:
    """Return plans that stay where they are, under the last input."""
    steps = cases.context.shape[1]
    x, u = cases.x[:, None].repeat(steps, axis=1), cases.last[:, None].repeat(steps - 1, axis=1)
    multipliers = np.zeros((*u.shape[:2], x.shape[2] + len(stages.form.constraints)))
    return Plans(x, u, multipliers, cases.last, cases.last[:, :, None])


def _iterate(
    stages: Stages, cases: Situations, values: Array, plans: Plans, others: Sequence[Array]
) -> None:
    """Improve the plans in place, until each has settled."""
    live = np.arange(len(cases.x))
    damping, last = (
        np.ones(len(live)),
        np.where(plans.x[:, 1:].std(axis=1).any(axis=1), 0.0, np.inf),
    )
    for turn in range(_MOST_ITERATIONS):
        here, now = cases.part(live), plans.part(live)
        budget.spend(1 + now.x.size * now.u[0].size ** 2 // _WORK)
        expansion = stages.expand(here, now.x, now.u, values)
        finite = expansion.finite()
        if not finite.all():
            live, here, now = live[finite], here.part(finite), now.part(finite)
            expansion = expansion.part(finite)
        if not len(live):
            return
        costates = _costates(expansion, now.multipliers)
        near = last[live] < _NEAR
        if near.any():
            stages.add_curvature(
                here, now.x, now.u, values, expansion, costates * near[:, None, None]
            )
            _add_bends(expansion, now.multipliers * near[:, None, None])
        step = _Step(stages, here, now, expansion)
        size = np.maximum(_relative(step.u, now.u, here.last), _relative(step.x, now.x, here.x))
        # A step that is no shorter than the last is a sign of overshooting.
        grew = (size > last[live]) & (turn > 1)
        damping[live] = np.where(grew, damping[live] / 2, damping[live] * 1.5).clip(_SHORTEST, 1.0)
        share, last[live] = damping[live, None, None], size
        plans.x[live], plans.u[live] = now.x + share * step.x, now.u + share * step.u
        plans.multipliers[live] = step.multipliers(step.answer.multipliers)
        settled = size < _SETTLED
        done = settled & step.answer.feasible & near
        if done.any():
            plans.first[live[done]] = (now.u + step.u)[done, 0]
            moved = [
                stages.expand(here.part(done), now.x[done], now.u[done], v, values) for v in others
            ]
            plans.slopes[live[done]] = step.slopes(done, costates[done], moved)
        live = live[~(settled & near) & np.isfinite(size)]
        if not len(live):
            return


def _relative(step: Array, plan: Array, start: Array) -> Array:
    """Return each plan's largest step, as a part of that variable's size in any of the plans."""
    sizes = np.nan_to_num(np.abs(plan + step)).max(axis=1) + np.abs(start)
    sizes = sizes.max(axis=0) + _SETTLED * sizes.max() + 1e-300
    return np.asarray((np.abs(step) / sizes).max(axis=(1, 2)))


def _costates(expansion: Expansion, multipliers: Array) -> Array:
    """Return λ_1 … λ_N, from λ_k = ∂r/∂x + Aᵀλ_{k+1} + μ_k."""
    n = expansion.final_gradient.shape[1]
    pulls = _on_states(expansion, multipliers[..., None])[..., 0] + np.concatenate(
        [expansion.gradient[:, 1:, :n], expansion.final_gradient[:, None]], 1
    )
    return _backward(expansion.slopes[:, 1:, :, :n], pulls[..., None])[..., 0]


def _on_states(at: Expansion, multipliers: Array) -> Array:
    """Return the (K, N, n, q) pull of the limits and the constraints on x_1 … x_N."""
    n = at.normals.shape[3]
    return np.asarray(multipliers[:, :, :n] + at.normals.swapaxes(2, 3) @ multipliers[:, :, n:])


def _add_bends(at: Expansion, multipliers: Array) -> None:
    """Add the constraints' curvature to the Hessians."""
    n = at.normals.shape[3]
    bends = np.einsum("kjc,kjcab->kjab", multipliers[:, :, n:], at.bends)
    at.hessian[:, 1:, :n, :n] += bends[:, :-1]
    at.final_hessian[:] += bends[:, -1]


def _backward(a: Array, pulls: Array) -> Array:
    """Return p_k = pull_k + A_kᵀ p_{k+1}, for one more pull than there are A."""
    sums = pulls.copy()
    for k in range(a.shape[1] - 1, -1, -1):
        sums[:, k] += a[:, k].swapaxes(1, 2) @ sums[:, k + 1]
    return sums


class _Step:
    """One condensed QP for each plan. Stage k's (x, u, change) moves by T_k·[δu, 1]."""

    def __init__(self, stages: Stages, cases: Situations, plans: Plans, at: Expansion) -> None:
        (count, horizon, m), n, form = plans.u.shape, plans.x.shape[2], stages.form
        size, self._at = horizon * m, at
        states = np.zeros((count, horizon + 1, n, size + 1))
        for k in range(horizon):
            states[:, k + 1] = at.slopes[:, k, :, :n] @ states[:, k]
            states[:, k + 1, :, k * m : (k + 1) * m] = at.slopes[:, k, :, n:]
            states[:, k + 1, :, -1] += at.after[:, k] - plans.x[:, k + 1]
        changes = np.eye(size, size + 1) - np.eye(size, size + 1, -m)
        self._maps = maps = np.empty((count, horizon, n + 2 * m, size + 1))
        maps[:, :, :n], self._final = states[:, :-1], states[:, -1]
        maps[:, :, n : n + m] = np.eye(size, size + 1).reshape(horizon, m, -1)
        maps[:, :, n + m :] = changes.reshape(horizon, m, -1)
        pulled, final = at.hessian @ maps, at.final_hessian @ self._final
        pulled[..., -1] += at.gradient
        final[..., -1] += at.final_gradient
        both = maps.reshape(count, -1, size + 1).swapaxes(1, 2) @ pulled.reshape(
            count, -1, size + 1
        )
        both += self._final.swapaxes(1, 2) @ final
        self._hessian = (both[:, :-1, :-1] + both[:, :-1, :-1].swapaxes(1, 2)) / 2

        self._bounded = np.asarray(np.isfinite(form.state_limits).any(axis=0))
        self._paced = np.isfinite(form.rate_limits).any(axis=0)
        bounded, paced = states[:, 1:, self._bounded], maps[:, :, n + m :][:, :, self._paced]
        self._rows = np.concatenate([p.reshape(count, -1, size + 1) for p in (bounded, paced)], 1)[
            ..., :-1
        ]
        steps = np.diff(plans.u, axis=1, prepend=cases.last[:, None])[:, :, self._paced]
        rooms = (
            form.input_limits[:, None, None] - plans.u,
            form.state_limits[:, None, None, self._bounded]
            - plans.x[:, 1:, self._bounded]
            - bounded[..., -1],
            form.rate_limits[:, None, None, self._paced] * stages.period - steps,
        )
        low, high = np.concatenate([room.reshape(2, count, -1) for room in rooms], axis=2)
        usable = np.isfinite(both).all(axis=(1, 2))
        self._hessian[~usable], both[~usable] = np.eye(size), np.nan
        program = qp.Program(self._hessian, both[:, :-1, -1], self._rows, low, high)
        if form.constraints:
            kept = (at.normals @ states[:, 1:]).reshape(count, -1, size + 1)
            margins = at.margins.reshape(count, -1) + kept[..., -1]
            stiffness = np.tile([_STIFFNESS[c.price is None] for c in form.constraints], horizon)
            prices = at.prices.reshape(count, -1)
            program = qp.with_slacks(program, kept[..., :-1], -margins, prices, stiffness)
        self._hessian, self._rows, self.answer = program.hessian, program.rows, qp.solve(*program)
        self._first_row, z = self._hessian.shape[1], self.answer.z[:, :size]
        self.u: Array = z.reshape(plans.u.shape)
        self.x = (states[..., :-1] @ z[:, None, :, None])[..., 0] + states[..., -1]

    def multipliers(self, every: Array) -> Array:
        """Return the (K, N, n + C, …) entries of `Plans.multipliers`, from those of the QP."""
        (_, horizon, c), shape = self._at.margins.shape, (len(every), self.u.shape[1])
        full = np.zeros((*shape, len(self._bounded), *every.shape[2:]))
        own = every[:, self._first_row : self._first_row + horizon * self._bounded.sum()]
        full[:, :, self._bounded] = own.reshape(full[:, :, self._bounded].shape)
        kept = every[:, every.shape[1] - horizon * c :].reshape(*shape, c, *every.shape[2:])
        return np.concatenate([full, kept], axis=2)

    def slopes(self, which: Array, costates: Array, moved: Sequence[Expansion]) -> Array:
        """Return `Plans.slopes` for some of the plans, given their expansions at other values."""
        at, (_, horizon, m), n = self._at.part(which), self.u.shape, len(self._bounded)
        active = self.answer.multipliers[which] != 0
        z, y = qp.adjoint(self._hessian[which], self._rows[which], active, m)
        z, slacks = np.split(z, [horizon * m], axis=1)
        pressed = self.multipliers(self.answer.multipliers[which])[:, :, n:]
        by_bound = self.multipliers(y)
        stage, final = self._maps[which, ..., :-1] @ z[:, None], self._final[which, :, :-1] @ z
        bent = at.hessian @ stage
        pulls = np.concatenate([bent[:, :, :n], (at.final_hessian @ final)[:, None]], axis=1)
        pulls[:, 1:] += _on_states(at, by_bound)
        by_state = _backward(at.slopes[..., :n], pulls)
        by_last = bent[:, 0, n + m :].copy()
        first_rate = self._first_row + horizon * self._bounded.sum()
        by_last[:, self._paced] += y[:, first_rate : first_rate + self._paced.sum()]
        columns = [-by_state[:, 0], by_last]
        for other in moved:
            gradient = other.gradient - at.gradient
            shift = np.einsum("knm,kn->km", final, other.final_gradient - at.final_gradient)
            if pressed.size:
                turned = np.einsum("kjc,kjcn->kjn", pressed, other.normals - at.normals)
                gradient[:, 1:, :n] += turned[:, :-1]
                shift += np.einsum("knm,kn->km", final, turned[:, -1])
                shift += np.einsum("kjcm,kjc->km", by_bound[:, :, n:], other.margins - at.margins)
                dearer = (other.prices - at.prices).reshape(len(z), -1)
                shift += np.einsum("ksm,ks->km", slacks, dearer)
            if other.after.size:
                gradient[..., : n + m] += np.einsum(
                    "kjn,kjns->kjs", costates, other.slopes - at.slopes
                )
                shift += np.einsum("kjnm,kjn->km", by_state[:, 1:], other.after - at.after)
            columns.append(-(shift + np.einsum("kjsm,kjs->km", stage, gradient))[:, None])
        return np.concatenate(columns, axis=1).swapaxes(1, 2)
