"""The two forms of a rigid body's inertia.

Its ten *parameters* are Pinocchio's: the mass m, the first moment h = m·c, and the inertia I about
the frame's origin. Its *pseudo-inertia* is

    J = ∫ [r 1]ᵀ[r 1] dm = [[tr(I)/2 − I, h], [hᵀ, m]]

A real body can have these numbers if and only if J is positive definite.
"""

import numpy as np

from irl_ros.arrays import Array

PARAMETERS = ("mass", "mx", "my", "mz", "ixx", "ixy", "iyy", "ixz", "iyz", "izz")
_PLACES = np.array([[4, 5, 7], [5, 6, 8], [7, 8, 9]])  # of I's entries among the parameters


def pseudo_inertia(parameters: Array) -> Array:
    """Return the (…, 4, 4) J of (…, 10) parameters."""
    inertia = parameters[..., _PLACES]
    half_trace = np.trace(inertia, axis1=-2, axis2=-1)[..., None, None] / 2
    pseudo = np.empty((*parameters.shape[:-1], 4, 4))
    pseudo[..., :3, :3] = half_trace * np.eye(3) - inertia
    pseudo[..., 3, :3] = pseudo[..., :3, 3] = parameters[..., 1:4]
    pseudo[..., 3, 3] = parameters[..., 0]
    return pseudo


def about_centre(pseudo: Array) -> tuple[float, Array, Array]:
    """Return the mass, its centre, and the (3, 3) inertia about that, as a URDF states them."""
    mass = float(pseudo[3, 3])
    centre = pseudo[3, :3] / mass
    spread = pseudo[:3, :3] - mass * np.outer(centre, centre)
    return mass, centre, np.trace(spread) * np.eye(3) - spread


def is_positive(matrices: Array) -> bool:
    """Tell whether all of the (…, n, n) matrices are positive definite."""
    try:
        return bool(np.isfinite(np.linalg.cholesky(matrices)).all())
    except np.linalg.LinAlgError:
        return False


def without_negative_mass(pseudo: Array) -> Array:
    """Return J with the same mass and centre, and no negative spread about that centre."""
    if pseudo[3, 3] <= 0:
        return np.zeros((4, 4))
    point = np.outer(pseudo[3], pseudo[3]) / pseudo[3, 3]
    spreads, axes = np.linalg.eigh((pseudo - point)[:3, :3])
    point[:3, :3] += axes * spreads.clip(min=0.0) @ axes.T
    return point
