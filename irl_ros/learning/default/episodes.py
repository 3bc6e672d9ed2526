"""Find outliers that come in runs, as in a saturation, though each one hides in the noise."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.screen import MAD, OUTLIER

_RUN = 9  # samples that are averaged
_LEANING = 0.5  # expected residuals: a sample that misses by less takes no side


def with_episodes(scores: Array) -> Array:
    """Return (K, S) scores, in order of time, in which every sample of a bad run is an outlier.

    A run is successive samples that miss on the same side. It is bad if it holds two samples that
    are outliers, on their own or in the mean with their neighbours.
    """
    if len(scores) < 3 * _RUN or not scores.size:
        return scores
    window = np.full(_RUN, 1 / _RUN)
    clipped = scores.clip(-OUTLIER, OUTLIER).T
    means = np.abs([np.convolve(column, window, "same") for column in clipped]).T
    usual = np.maximum(MAD * np.partition(means, len(means) // 2, axis=0)[len(means) // 2], 1 / 3)
    outlying = (np.abs(scores) >= OUTLIER) | (means > 4.5 * usual)
    if not outlying.any():
        return scores
    side = (np.sign(scores) * (np.abs(scores) > _LEANING)).ravel(order="F")
    runs = (np.diff(side, prepend=0.0) != 0).cumsum()
    bad = np.bincount(runs, outlying.ravel(order="F") * np.abs(side))[runs] >= 2
    return np.where(bad.reshape(scores.shape, order="F"), OUTLIER, scores)
