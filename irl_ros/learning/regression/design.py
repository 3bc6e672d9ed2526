"""Choose the experiments that teach most, by greedy D-optimal design.

With information matrix H, the candidate whose rows A maximise log det(I + A H⁻¹ Aᵀ) shrinks the
volume of the estimate's uncertainty most.
"""

import numpy as np

from irl_ros.arrays import Array

_RIDGE = 1e-10  # stands in for the information in a direction that has none


def choose(information: Array, rows: Array, count: int) -> tuple[list[int], Array]:
    """Return the best `count` of (K, E, p) candidates, and H once they have been tried."""
    scale = information.diagonal() + (rows**2).sum(axis=1).mean(axis=0)
    scale = np.sqrt(np.where(scale > 0, scale, 1.0))
    chosen: list[int] = []
    for _ in range(count):
        scaled = information / np.outer(scale, scale) + _RIDGE * np.eye(len(scale))
        spread = (rows / scale) @ np.linalg.inv(scaled) @ (rows / scale).transpose(0, 2, 1)
        gains = np.linalg.slogdet(np.eye(rows.shape[1]) + spread)[1]
        gains[chosen] = -np.inf
        chosen.append(int(gains.argmax()))
        information = information + rows[chosen[-1]].T @ rows[chosen[-1]]
    return chosen, information
