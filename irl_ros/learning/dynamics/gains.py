"""Drive gains beside unknown links.

A joint's equation T(θ) = g·i then has no known term, and least squares would shrink both sides to
shrink its misfit. So the miss is measured in the effort's own units, where no scale is better than
another, and brought back to a torque by a fixed g₀:

    r = g₀·(T/g − i) ≈ (T − g·i) − (T₀ − g₀·i)·(g − g₀)/g₀

That is a Gauss-Newton step about θ₀. `settled` repeats it until θ₀ is the fit.
"""

from collections.abc import Mapping

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.learning.regression.least_squares import triangle, unexplained
from irl_ros.learning.regression.prior import Prior
from irl_ros.model.arm import Arm

_STEPS = 6  # from `first_guess`, four brought a UR10e's gains within a tenth of their std
_TELLING = 0.5  # of what the joint's own terms leave of an effort, that the links must explain
_STRIDE = 2.0  # the most that a step multiplies or divides a gain by, so that none changes sign
_INDEPENDENT = 0.1  # of the windows, about: they overlap, and a misfit lasts longer still


def linearised(rows: Array, gains: Mapping[int, int], point: Array) -> Array:
    """Return the (K, E, C) rows of r about the point θ₀. `gains` gives each joint's column."""
    rows, missed = rows.copy(), rows @ np.append(point, 1.0)
    for joint, column in gains.items():
        rows[:, joint, column] -= missed[:, joint] / point[column]
        rows[:, joint, -1] += missed[:, joint]
    return rows


def trust_region(columns: list[int], point: Array) -> Array:
    """Return rows that are positive while each gain is within a stride below the point's.

    Where a link hardly loads its joint, the linearised rows would let that gain run to zero.
    """
    rows = np.eye(len(point), len(point) + 1)[columns] / point[columns, None]
    rows[:, -1] = -1 / _STRIDE
    return rows


def first_guess(rows: Array, gains: Mapping[int, int], arm: Arm, guess: Array) -> Array:
    """Return `guess` with the gains under which the URDF's links explain the efforts.

    A joint that its links hardly load gets the others' median, with the sign that has it do work.
    """
    bodies, guess = arm.unknowns("links", "payload"), guess.copy()
    own = arm.unknowns("viscous", "coulomb", "rotor", "offset", "terms")
    friction = arm.unknowns("viscous", "coulomb")
    found = {}
    for joint, column in gains.items():
        links = rows[:, joint, bodies] @ guess[bodies] + rows[:, joint, -1]
        both, others = np.column_stack([links, -rows[:, joint, column]]), rows[:, joint, own]
        torque, effort = unexplained(both, others).T
        if (torque @ effort) ** 2 > _TELLING * (torque @ torque) * (effort @ effort):
            found[column] = (torque @ torque) / (torque @ effort)
    usual = np.median(np.abs(list(found.values()))) if found else 1.0
    for joint, column in gains.items():
        work = -rows[:, joint, column] @ rows[:, joint, friction].sum(axis=1)
        guess[column] = found.get(column, usual if work >= 0 else -usual)
    return guess


def settled(rows: Array, gains: Mapping[int, int], prior: Prior) -> Array:
    """Return the θ₀ that fits best, with every joint's miss weighed like the largest."""
    factors = np.stack([triangle(each) for each in rows.swapaxes(0, 1)], axis=1)
    point, columns = prior.mean, list(gains.values())
    for step in range(_STEPS):
        # The first step holds the gains, as the efforts cannot be predicted yet.
        system = linearised(factors, gains, point) if step else factors.copy()
        if not step:
            system[..., -1] += system[..., columns] @ point[columns]
            system[..., columns] = 0.0
        missed = np.linalg.norm(factors @ np.append(point, 1.0), axis=0).max()
        weight = divide(np.sqrt(_INDEPENDENT * len(rows)), missed, 1.0)
        factor = triangle(np.vstack([weight * system.reshape(-1, len(point) + 1), prior.rows]))
        move = np.linalg.solve(factor[:-1, :-1], -factor[:-1, -1]) - point
        ratio = move[columns] / point[columns]
        point = point + move / max(1.0, *(ratio / (_STRIDE - 1)), *(ratio / (1 / _STRIDE - 1)))
    return point
