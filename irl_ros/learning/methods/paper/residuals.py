"""By how much the paper's estimates miss the data in its two stacks."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.agents.hamiltonian import Hamiltonian
from irl_ros.learning.estimate import Residual


def of_dynamics(
    names: tuple[str, ...], stack: Array, theta: Array, area: float
) -> dict[str, Residual]:
    """Return each equation's residual (P − F − θ̂ᵀG) / τ₁τ₂, from (M, E, C) rows [−G, P − F].

    Dividing by the `area` τ₁τ₂ makes the double integral a mean, in the equation's own units.
    The known terms count as one, since the stack holds only their sum.
    """
    terms = stack * np.append(theta, 1.0) / area
    return _named(names, _rms(terms.sum(axis=2)), _rms(terms).max(axis=1))


def of_cost(
    hamiltonian: Hamiltonian, samples: Array, theta: Array, weights: Array
) -> dict[str, Residual]:
    """Return each intended input less the learned policy's, at rows [x, u, context]."""
    model = hamiltonian.model
    x, u, context = np.split(samples, np.cumsum([len(model.states), len(model.inputs)]), axis=1)
    return _named(model.inputs, _rms(u - hamiltonian.policy(x, context, theta, weights)), _rms(u))


def _rms(values: Array) -> Array:
    return np.sqrt((values * values).mean(axis=0))


def _named(names: tuple[str, ...], rms: Array, size: Array) -> dict[str, Residual]:
    relative = np.where(rms == 0, 0.0, rms / size)
    return dict(zip(names, map(Residual, rms.tolist(), relative.tolist()), strict=True))
