"""Physical consistency: the nearest estimate whose pseudo-inertias are positive definite.

With θ = θ̂ + root·z, where root·rootᵀ is θ̂'s covariance, and each J_b affine in θ:

    minimise  ½‖z‖² + Σ_b μ_b·( tr(C_b⁻¹ J_b) − log det J_b )

The barrier is the log-determinant divergence from C_b, so it pulls nothing that is at C_b already.
The problem is convex. Newton's method solves it along the central path, as μ falls to μ_b.
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.model.inertia import is_positive

_FALL = 30.0  # of μ from one stage to the next; from 10 to 100 takes about as many steps in all
_CENTRED, _SOLVED = 0.5, 1e-8  # Newton decrements that end a stage, in units of μ, and the last
_MOST_STEPS = 40  # in a stage, which usually takes five
_LONGEST = 2.0  # times Newton's step: the barrier's curvature falls off, so longer may be better
# Parts of the way to the nearest impossible matrix, or of the longest step.
_LENGTHS = np.append(0.5 ** np.arange(1, 12), 1 - 0.5 ** np.arange(2, 7))


class Cones(NamedTuple):
    """B matrices that must be positive definite."""

    rows: Array  # (B, 4, 4, p + 1): times [θ 1], each gives its J
    centres: Array  # (B, 4, 4): C
    weights: Array  # (B,): μ


def nearest(values: Array, root: Array, cones: Cones, inside: Array) -> Array:
    """Return the consistent θ. `inside` is one that is consistent, however badly it fits."""
    if not len(cones.weights):
        return values
    path = _Path(cones, values, root)
    z, level = np.zeros(root.shape[1]), 0.0
    if not is_positive(path.matrices(z)):
        z = np.linalg.lstsq(root, inside - values, rcond=None)[0]
        if not is_positive(path.matrices(z)):
            return inside
        level = float(z @ z) / cones.centres[..., 0].size
    while level > cones.weights.min():
        z = path.centre(z, np.maximum(cones.weights, level), _CENTRED * level)
        level /= _FALL
    return values + root @ path.centre(z, cones.weights, _SOLVED)


class _Path:
    """The problem in z, with each matrix scaled so that its C is the identity."""

    def __init__(self, cones: Cones, values: Array, root: Array) -> None:
        scale = np.linalg.inv(np.linalg.cholesky(cones.centres))
        self._origin = scale @ (cones.rows @ np.append(values, 1.0)) @ scale.swapaxes(1, 2)
        self._slopes = _congruent(scale, cones.rows[..., :-1] @ root)

    def matrices(self, z: Array) -> Array:
        return self._origin + self._slopes @ z

    def centre(self, z: Array, weights: Array, tolerance: float) -> Array:
        """Minimise by Newton's method, from a z that is consistent."""
        pull, matrices = weights @ np.einsum("biiz->bz", self._slopes), self.matrices(z)
        for _ in range(_MOST_STEPS):
            white = _congruent(np.linalg.inv(np.linalg.cholesky(matrices)), self._slopes)
            slope = z + pull - weights @ np.einsum("biiz->bz", white)
            rows = white.reshape(len(white), -1, len(z)) * np.sqrt(weights)[:, None, None]
            rows = rows.reshape(-1, len(z))
            step = -np.linalg.solve(np.eye(len(z)) + rows.T @ rows, slope)
            if not -slope @ step > tolerance:
                break
            # Along the step, det J grows by Π (1 + t·λ), so every length is tried at once.
            rates = np.linalg.eigvalsh(white @ step)
            lengths = _LENGTHS / max(-rates.min(), 1 / _LONGEST)
            barrier = np.log1p(lengths[:, None, None] * rates).sum(axis=2) @ weights
            change = lengths * ((z + pull) @ step) + lengths**2 * (step @ step) / 2 - barrier
            moved = z + lengths[change.argmin()] * step
            matrices = self.matrices(moved)
            if not (change.min() < 0 and is_positive(matrices)):  # Rounding has the last word.
                break
            z = moved
        return z


def _congruent(scale: Array, matrices: Array) -> Array:
    """Return S·M·Sᵀ for (B, n, n) S and (B, n, n, k) M."""
    left = scale @ matrices.reshape(*scale.shape[:2], -1)
    return scale[:, None] @ left.reshape(matrices.shape)
