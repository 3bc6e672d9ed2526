"""Tell misfit from noise, by comparing the residuals r with those, n, of the drawn noise.

    misfit² = mean(r²) − (1 + chance)·mean(n²)

Noise is strongest at high frequencies, and a misfit follows the motion. So the fastest part of r
bounds the noise, and a small misfit shows best in the slowest.
"""

import numpy as np

from irl_ros.arrays import Array, divide, group_sums, rms
from irl_ros.learning.regression.covariance import clusters

SIGNIFICANT = 3.0  # std
NOISE_ERROR = 0.1  # relative: how well drawn noise matches the real one


def credible(residual: Array, drawn: Array, overlap: float) -> Array:
    """Return the part of the (K, E) drawn noise's energy that the residuals leave room for."""
    fast, fast_drawn = (rms(np.diff(part, 2, axis=0)) ** 2 for part in (residual, drawn))
    return (divide(fast, fast_drawn, 1.0) * (1 + _chance(len(residual) / overlap))).clip(max=1.0)


def beyond_noise(residual: Array, drawn: Array, overlap: float) -> Array:
    """Return the mean square of each equation's residual that noise does not explain."""
    labels = clusters(len(residual))
    counts = group_sums(np.ones((len(residual), 1)), labels)
    slow, slow_drawn = (group_sums(part, labels) / counts for part in (residual, drawn))
    overall = _excess(residual, drawn, len(residual) / overlap)
    slowest = _excess(slow, slow_drawn, len(counts))
    return np.maximum(overall, slowest).clip(0.0, rms(residual) ** 2)


def _excess(residual: Array, drawn: Array, independent: float) -> Array:
    return rms(residual) ** 2 - (1 + 2 * NOISE_ERROR + _chance(independent)) * rms(drawn) ** 2


def _chance(independent: float) -> float:
    """Return by how much one mean square may exceed another: the log of an F ratio has std 2/√n."""
    return float(np.expm1(SIGNIFICANT * 2 / np.sqrt(max(independent, 1.0))))
