"""What an arm's motion has determined, and which motion is missing.

A combination's relative uncertainty is the torque by which its std would miss in ordinary motion,
over the joint's own torque. The largest ones name the joints and terms that are least excited.
"""

from collections.abc import Sequence

import numpy as np

from irl_ros.arrays import divide
from irl_ros.learning.dynamics.arm import ArmProblem
from irl_ros.learning.estimate import Combination
from irl_ros.learning.regression.problem import Fit
from irl_ros.model.arm import Role

_MOST_NAMED = 4  # terms: more would not be acted on
_SAME_ORDER = 0.1  # of the largest uncertainty: a smaller one is not what limits the model


def combinations(problem: ArmProblem, fit: Fit, names: Sequence[str]) -> tuple[Combination, ...]:
    """Return the base parameters that are no single term of a joint, each with its name first."""
    if fit.combinations is None:
        return ()
    found, bodies = [], problem.arm.unknowns("links", "payload")
    for leading, row, std, determined in zip(problem.leading, *fit.combinations, strict=True):
        order = dict.fromkeys([leading, *np.flatnonzero(row).tolist()])
        if len(order) > 1 or leading in bodies:
            terms = {names[index]: float(row[index]) for index in order}
            value, stated = float(row @ fit.values), float(row @ problem.guess)
            found.append(Combination(terms, value, float(std) if determined else np.inf, stated))
    return tuple(found)


def least_excited(problem: ArmProblem, fit: Fit, joints: Sequence[str]) -> list[tuple[str, str]]:
    """Return pairs of a joint and a kind of term, the least excited first."""
    if fit.combinations is None:
        return []
    torques = np.maximum(fit.magnitude, fit.floor)[:, None]
    effects = divide(problem.ordinary[:, problem.leading], torques).max(axis=0)
    uncertainty = (fit.combinations.std * effects).clip(max=1.0)  # 1 is wholly unknown already.
    count = np.count_nonzero(uncertainty >= _SAME_ORDER * uncertainty.max())
    order = np.argsort(-uncertainty, kind="stable")[:count]
    notable = [problem.arm.roles[problem.leading[index]] for index in order]
    return list(dict.fromkeys((joints[r.joint], _kind(r)) for r in notable))[:_MOST_NAMED]


def _kind(role: Role) -> str:
    if role.parameter:
        return "inertia" if role.parameter.startswith("i") else "weight"
    kinds = {"viscous": "friction", "coulomb": "friction", "rotor": "inertia"}
    return kinds.get(role.source, role.source)
