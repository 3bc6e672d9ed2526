"""A running coefficient of determination, R² = 1 − var(y − Xβ) / var(y), over recent batches."""

import numpy as np

from irl_ros.arrays import Array, divide

_FADING = 0.02  # the weight of the newest batch: fifty of them tell R² from chance


class ExplainedVariance:
    """Tells small motion, which follows the learned law, from sensor noise, which does not."""

    def __init__(self) -> None:
        self._origin = self._moments = np.zeros(())
        self._weight = 0.0

    def restart(self) -> None:
        """Forget the batches so far."""
        self._weight = 0.0

    def update(self, dependent: Array, residuals: Array) -> float:
        """Take a batch's (K, S) values, and return the R² of the equation that holds best."""
        values = np.stack([dependent, residuals], axis=1)
        if not self._weight:
            self._origin, self._moments = values[0], np.zeros(())
        values = values - self._origin
        latest = np.stack([values.mean(axis=0), (values * values).mean(axis=0)])
        self._weight += _FADING * (1.0 - self._weight)
        self._moments = self._moments + (latest - self._moments) * (_FADING / self._weight)
        total, unexplained = self._moments[1] - self._moments[0] ** 2
        return 1.0 - float(divide(unexplained, total, 1.0).min(initial=1.0))
