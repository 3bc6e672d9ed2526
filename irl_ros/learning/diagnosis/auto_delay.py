"""Find the delays that the model gives as `auto`, and what their doubt does to θ.

    doubt = F·(covariance + e·eᵀ)·Fᵀ        with F = ∂θ/∂delays

where e is how far the delays in use are from the best.
"""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.diagnosis import dead_time
from irl_ros.learning.diagnosis.bench import Bench
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.selection.causes.input_delay import best_delays

_NOISY = 0.1  # a relative miss past which noise may hide a delay from the equation error
_FINE = 0.02  # of a step: a smaller move of a delay is not worth learning again for


def find(plain: Bench, costly: bool) -> tuple[Array, Array]:
    """Return the delays to use, and the doubt. `costly`: a move would lose older data."""
    motion, model = plain.motion, plain.motion.model
    inputs = [i for i, name in enumerate(model.inputs) if model.delays.get(name, 0.0) is None]
    *_, best = best_delays(plain, inputs)
    late = dead_time.find(motion, plain.delays) if best.bench.relative.max() > _NOISY else None
    if late and set(inputs) <= set(late.inputs):
        shifts, common = late.seconds - plain.delays[inputs], np.ones((len(inputs), len(inputs)))
        best = best._replace(parameters=shifts, covariance=late.variance * common)
    # Where the motion cannot tell a delay, it may be anywhere in the range that was searched.
    variances = best.covariance.diagonal()
    widest = motion.evidence.settings.window**2
    shrink = np.sqrt(widest / np.maximum(variances, widest))
    covariance, error = best.covariance * np.outer(shrink, shrink), best.parameters * (shrink == 1)
    delays = plain.delays.copy()
    if (np.abs(error) > _FINE * motion.step + costly * SIGNIFICANT * np.sqrt(variances)).any():
        delays[inputs], error = delays[inputs] + error, 0 * error
    return delays, best.follow @ (covariance + np.outer(error, error)) @ best.follow.T
