"""What is believed of an arm's links before any data: they are near the URDF's, and possible.

A body's distance from its stated pseudo-inertia J₀ is ‖S^(−½) (J − J₀) S^(−½)‖, which depends on
neither units nor frames. S is J₀ and a small ball, as a URDF may state a point mass, or nothing.
So each mass, centre and inertia is taken to be off by about its own size.
"""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.dynamics.physical import Cones
from irl_ros.model.arm import Arm
from irl_ros.model.inertia import is_positive, pseudo_inertia, without_negative_mass

_BALL = 0.05  # of the mean body's mass: about a tool flange's
_BALL_RADIUS = 0.1  # of the arm's length, likewise
_THINNEST = 1e-4  # of S: the least that J keeps in any direction, so that rounding cannot undo it
_BARRIER = 0.1  # μ: it keeps a body √μ, a third of a std, from being impossible
_DOUBLINGS = 40  # of a body's inertia, in search of one that suits the constants of the model


def sizes(arm: Arm, values: Array) -> tuple[Array, Array]:
    """Return each body's (4, 4) S, for these values of θ, and the pseudo-inertia of the ball."""
    parameters = np.array([body.parameters for body in arm.bodies]) @ np.append(values, 1.0)
    stated = np.array([without_negative_mass(each) for each in pseudo_inertia(parameters)])
    total = stated.sum(axis=0)
    gyration = np.sqrt(np.trace(total[:3, :3]) / total[3, 3]) if total[3, 3] else 0.0
    length = sum(body.reach for body in arm.bodies) + gyration or 1.0
    spread = (_BALL_RADIUS * length) ** 2 / 5
    ball = _BALL * (total[3, 3] / len(stated) or 1.0) * np.diag([spread, spread, spread, 1.0])
    return stated + ball, ball


def matrix_rows(parameters: Array) -> Array:
    """Return the (4, 4, C) rows of J, from the (10, C) rows of a body's parameters."""
    return np.moveaxis(pseudo_inertia(parameters.T), 0, -1)


def distance_rows(rows: Array, size: Array) -> Array:
    """Return rows whose norm is the distance, from the (4, 4, p) rows of J − J₀."""
    scale = np.linalg.inv(np.linalg.cholesky(size))
    return np.einsum("ai,ijp,bj->abp", scale, rows, scale).reshape(16, -1)


def consistent(rows: Array, size: Array) -> Cones:
    """Return the demand that (B, 4, 4, C) bodies be possible."""
    rows = rows.copy()
    rows[..., -1] -= _THINNEST * size
    return Cones(rows, size, np.full(len(rows), _BARRIER))


class LinkPrior:
    """The rows of P for the links and the payload, their cones, and a θ inside those."""

    def __init__(self, arm: Arm, guess: Array) -> None:
        size, ball = sizes(arm, guess)
        links, payload = arm.unknowns("links"), arm.unknowns("payload")
        rows = np.array([matrix_rows(body.parameters) for body in arm.bodies])
        own, added = np.zeros((2, len(guess)), dtype=bool)
        own[links], added[payload] = True, True
        # A payload may well be as heavy as the whole arm, and must not pass for a heavier link.
        heavy = ball * len(rows) / _BALL
        root = [distance_rows(r[..., :-1] * own, s) for r, s in zip(rows, size, strict=True)]
        root += [distance_rows(r[..., :-1] * added, heavy) for r in rows]
        self.root = np.vstack(root)[np.vstack(root).any(axis=1)]
        self.inside = guess.copy()
        cones = consistent(rows, size)
        held = [
            joint
            for joint in sorted({arm.roles[index].joint for index in links})
            if self._enter(arm, joint, cones.rows[joint], size[joint])
        ]
        self.cones = Cones(*(part[held] for part in cones))

    def _enter(self, arm: Arm, joint: int, rows: Array, size: Array) -> bool:
        """Bring one body of `inside` to S, as far as constants allow. Tell if it is possible."""
        own = [index for index in arm.unknowns("links") if arm.roles[index].joint == joint]
        miss = size - rows @ np.append(self.inside, 1.0)
        self.inside[own] += np.linalg.lstsq(rows[..., own].reshape(16, -1), miss.ravel(), None)[0]
        growing = [i for i in own if arm.roles[i].parameter in ("ixx", "iyy", "izz")]
        for doubling in range(_DOUBLINGS):
            if is_positive(rows @ np.append(self.inside, 1.0)):
                return True
            self.inside[growing] += 2.0**doubling * np.trace(size[:3, :3])
        return False
