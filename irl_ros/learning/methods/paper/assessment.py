"""A status and a std for the paper's estimates. They only watch: the paper has neither."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.agents.hamiltonian import Hamiltonian
from irl_ros.learning.estimate import Status
from irl_ros.learning.methods.paper.concurrent_learning import ConcurrentLearning
from irl_ros.learning.methods.paper.history_stack import HistoryStack
from irl_ros.learning.regression.problem import size_of
from irl_ros.learning.settings import Settings
from irl_ros.learning.status import advice
from irl_ros.model.interface import Model

_QUADRATURE = 2e-4  # the relative error of the integrals, which leaves no residual
_RANK = 1e-6  # a smaller relative singular value is none


def assess(
    model: Model,
    settings: Settings,
    dynamics: ConcurrentLearning,
    stack: HistoryStack,
    hamiltonian: Hamiltonian | None,
) -> tuple[Status, str, Array, Array]:
    """Return the status, the advice, each unknown's std, and which are undetermined.

    The std covers the way from the estimate to the least-squares solution of its stack, and the
    most that the stack's residual could shift that solution, since selection favours noise.
    """
    cut = len(model.dynamics.unknowns)
    values = np.concatenate([dynamics.theta, stack.weights])
    std, misfits = np.full(len(values), np.inf), {}
    best, root = np.zeros(0), np.zeros((0, 0))
    if cut and len(dynamics.stack) >= settings.M:
        best, root, misfits["dynamics"] = _fit(dynamics.stack)
        std[:cut] = np.hypot(np.linalg.norm(root, axis=1), best - dynamics.theta)
    if hamiltonian and len(stack.basis) and np.isfinite(std[:cut]).all():
        x, u, context = np.split(stack.basis, np.cumsum([len(model.states), len(model.inputs)]), 1)
        rows = hamiltonian.rows(x, u, context, best)
        weights, own, misfits["cost"] = _fit(rows)
        moved = (hamiltonian.rows(x, u, context, best + move) for move in root.T)
        shifts = [_fit(other)[0] - weights for other in moved]
        parts = np.column_stack([own, weights - stack.weights, *shifts])
        std[cut:] = np.linalg.norm(parts, axis=1)
    std[np.isnan(std)] = np.inf
    if cut:
        std = np.hypot(std, _QUADRATURE * _largest(model, values))
    return *_status(model, settings, values, std, misfits), std, np.isinf(std)


def _status(
    model: Model, settings: Settings, values: Array, std: Array, misfits: dict[str, float]
) -> tuple[Status, str]:
    if np.isinf(std).any():
        return "learning", advice.TOO_LITTLE
    for what, misfit in misfits.items():
        if misfit > settings.fit_tolerance:
            return "poor_fit", advice.paper_misfit(what, misfit)
    sizes = size_of(values, _largest(model, values))
    wide = np.flatnonzero(std > settings.std_tolerance * sizes)
    if len(wide):
        return "learning", advice.uncertain([model.unknowns[index] for index in wide])
    return "converged", advice.CONVERGED


def _largest(model: Model, values: Array) -> Array:
    """Return, for each unknown, the largest magnitude in its group: θ or W."""
    groups = np.split(np.abs(values), [len(model.dynamics.unknowns)])
    return np.concatenate([np.full(len(group), group.max(initial=0.0)) for group in groups])


def _fit(stack: Array) -> tuple[Array, Array, float]:
    """Return the solution of stacked rows, a square root of its covariance, and the misfit."""
    rows = stack.reshape(-1, stack.shape[2])
    count = rows.shape[1] - 1
    scale = np.linalg.norm(rows[:, :-1], axis=0)
    unknown = np.full(count, np.nan), np.full((count, count), np.nan), 0.0
    if not (np.isfinite(rows).all() and scale.all() and len(rows) > count):
        return unknown
    left, singular, directions = np.linalg.svd(rows[:, :-1] / scale, full_matrices=False)
    if singular[-1] < _RANK * singular[0]:
        return unknown
    basis = directions.T / singular / scale[:, None]
    values = -basis @ (left.T @ rows[:, -1])
    residual = float(np.linalg.norm(rows[:, :-1] @ values + rows[:, -1]))
    return values, basis * residual / 2, residual / max(float(np.linalg.norm(rows[:, -1])), 1e-300)
