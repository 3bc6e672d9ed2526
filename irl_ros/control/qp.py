"""A batch of dense quadratic programs: min ½ zᵀHz + gᵀz, with low ≤ [I; C] z ≤ high."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.model import linear

try:
    import daqp
except ImportError:
    daqp = None

_FLATTEST = 1e-12  # of the largest curvature, in scaled variables: less is lost in rounding
_FEASIBLE = 1e-9  # of the largest violation: how far past a bound a solution may be
_SOFT = 8  # DAQP's mark of a constraint that may give
_UNBOUNDED = 1e30  # and its infinity


class Answer(NamedTuple):
    """The solutions of K programs in v variables, with r more rows of constraints."""

    z: Array  # (K, v)
    multipliers: Array  # (K, v + r): not zero where a constraint is active
    feasible: Array  # (K,) bool: if not, the rows of C gave way


class Program(NamedTuple):
    """The arguments of `solve`."""

    hessian: Array  # (K, v, v)
    gradient: Array  # (K, v)
    rows: Array  # (K, r, v): C
    low: Array  # (K, v + r)
    high: Array


def _convex(hessian: Array) -> Array:
    """Return the Hessians with any negative curvature turned positive."""
    scale = np.sqrt(np.abs(np.einsum("kii->ki", hessian)) + 1e-300)
    outer = scale[:, :, None] * scale[:, None, :]
    try:
        np.linalg.cholesky(hessian / outer - _FLATTEST * np.eye(scale.shape[1]))
    except np.linalg.LinAlgError:
        curvatures, axes = np.linalg.eigh(hessian / outer)
        curvatures = np.maximum(np.abs(curvatures), _FLATTEST * scale.shape[1])
        hessian = (axes * curvatures[:, None]) @ axes.swapaxes(1, 2) * outer
    return hessian


def with_slacks(p: Program, rows: Array, low: Array, prices: Array, stiffness: Array) -> Program:
    """Add (K, q, v) rows that may give: rows·z + s ≥ low, at a cost of price·s + ρ·s²/2.

    ρ is the (q,) `stiffness` times the curvature that the program has along its softest such row.
    The slacks follow the other variables, and their rows the other rows.
    """
    (count, q, v), r = rows.shape, p.rows.shape[1]
    give = (rows**2 / np.abs(np.einsum("kii->ki", p.hessian))[:, None]).sum(axis=2).max(axis=1)
    hessian, every = np.zeros((count, v + q, v + q)), np.zeros((count, r + q, v + q))
    hessian[:, :v, :v] = p.hessian
    hessian[:, v:, v:] = divide(1.0, give, 1.0)[:, None, None] * np.diag(stiffness)
    every[:, :r, :v], every[:, r:, :v], every[:, r:, v:] = p.rows, rows, np.eye(q)
    none = np.full(low.shape, np.inf)
    return Program(
        *(hessian, np.hstack([p.gradient, prices]), every),
        np.hstack([p.low[:, :v], np.where(prices > 0, 0.0, -none), p.low[:, v:], low]),
        np.hstack([p.high[:, :v], none, p.high[:, v:], none]),
    )


def solve(hessian: Array, gradient: Array, rows: Array, low: Array, high: Array) -> Answer:
    """Solve, with any negative curvature turned positive."""
    hessian = _convex(hessian)
    z = -np.linalg.solve(hessian, gradient[:, :, None])
    reached = np.concatenate([z, rows @ z], axis=1)[:, :, 0]
    answer = Answer(z[:, :, 0], np.zeros(low.shape), np.ones(len(z), dtype=bool))
    violation = np.maximum(low - reached, reached - high)
    if (bound := np.asarray((violation > 0).any(axis=1))).any():
        found = _scaled(*(part[bound] for part in (hessian, gradient, rows, low, high, violation)))
        answer.z[bound], answer.multipliers[bound], answer.feasible[bound] = found
    return answer


def adjoint(hessian: Array, rows: Array, active: Array, count: int) -> tuple[Array, Array]:
    """Return how the first `count` variables respond, through the inverse of the KKT matrix.

    With the results Z, (K, v, count), and Y, (K, v + r, count), they move by −Zᵀ·δg + Yᵀ·δbound.
    """
    size = hessian.shape[1]
    by_gradient = np.full((len(hessian), size, count), np.nan)
    by_bound, boxed = np.zeros((*active.shape, count)), ~active[:, size:].any(axis=1)
    by_gradient[boxed], by_bound[boxed, :size] = _within_box(
        hessian[boxed], active[boxed, :size], count
    )
    for k in np.flatnonzero(~boxed):
        scale = np.sqrt(np.abs(hessian[k].diagonal()) + 1e-300)[:, None]
        tight = np.vstack([np.eye(size), rows[k]])[active[k]] / scale.T
        lengths = np.linalg.norm(tight, axis=1, keepdims=True)
        tight, none = divide(tight, lengths), np.zeros((len(tight), len(tight)))
        kkt = np.block([[hessian[k] / scale / scale.T, tight.T], [tight, none]])
        # Constraints may be redundant, as where an input's limit and its rate's meet.
        both = np.linalg.lstsq(kkt, np.eye(len(kkt), count) / scale[:count, 0], rcond=None)[0]
        by_gradient[k], by_bound[k, active[k]] = both[:size] / scale, divide(both[size:], lengths)
    return by_gradient, by_bound


def _within_box(hessian: Array, fixed: Array, count: int) -> tuple[Array, Array]:
    """Do `adjoint` for a whole batch, where no row of C is active: fixed variables drop out."""
    size, free = hessian.shape[1], ~fixed[:, :, None]
    scale = np.sqrt(np.abs(np.einsum("kii->ki", hessian)) + 1e-300)[:, :, None]
    reduced = hessian / scale / scale.swapaxes(1, 2) * (free & free.swapaxes(1, 2))
    reduced += np.eye(size) * np.where(free, _FLATTEST, 1.0)
    z = linear.solve(reduced, np.eye(size, count) * free / scale) / scale
    return z, (np.eye(size, count) - hessian @ z) * ~free


def _scaled(
    hessian: Array, gradient: Array, rows: Array, low: Array, high: Array, violation: Array
) -> Answer:
    """Solve programs in units in which curvatures, rows and the largest violation are all 1.

    The solvers' tolerances are absolute, so without this the answer would depend on the units.
    """
    scale = np.sqrt(np.abs(np.einsum("kii->ki", hessian)) + 1e-300)
    size, rows = scale.shape[1], rows / scale[:, None]
    lengths = np.hstack([1 / scale, np.linalg.norm(rows, axis=2)])
    movable = lengths > 0  # A row of zeros holds or fails whatever z is.
    unit = divide(violation, lengths).max(axis=1, keepdims=True)
    unit = np.where(unit != 0, unit, 1.0)
    hessian, gradient = hessian / scale[:, None] / scale[..., None], gradient / (scale * unit)
    rows = divide(rows, lengths[:, size:, None])
    low, high = (divide(bound, lengths * unit) for bound in (low, high))
    z, pulls = np.empty(gradient.shape), np.zeros(low.shape)
    feasible = np.asarray(~((violation > 0) & ~movable).any(axis=1))
    for k, some in enumerate(movable):
        program = hessian[k], gradient[k], rows[k, some[size:]], low[k, some], high[k, some]
        z[k], pulls[k, some], solved = _active_set(*program)
        feasible[k] &= solved
    return Answer(z * unit / scale, divide(pulls * unit, lengths), feasible)


def _active_set(
    hessian: Array, gradient: Array, rows: Array, low: Array, high: Array
) -> tuple[Array, Array, bool]:
    if daqp is None:
        from irl_ros.control import least_distance  # SciPy's optimisers are slow to import

        return least_distance.solve(hessian, gradient, rows, low, high)
    parts = [hessian, gradient, rows, high.clip(max=_UNBOUNDED), low.clip(min=-_UNBOUNDED)]
    parts = [np.ascontiguousarray(part) for part in parts]
    for soft in (0, _SOFT):
        sense = np.zeros(len(low), dtype=np.intc)
        sense[len(gradient) :] = soft
        z, _, flag, details = daqp.solve(*parts, sense, primal_tol=_FEASIBLE)
        if flag > 0:
            return z, details["lam"], not soft
    return np.full(len(gradient), np.nan), np.zeros(len(low)), False
