"""Choose the states whose answers teach most."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.review import Review
from irl_ros.learning.hamiltonian import Hamiltonian

_RIDGE = 1e-10  # stands in for the information in a direction that has none


class QueryPlanner:
    """A greedy D-optimal design: each query shrinks the volume of Ŵ's uncertainty most."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self._hamiltonian = hamiltonian
        self._review: Review | None = None
        self._information = np.empty((0, 0))

    def choose(self, review: Review, candidates: Array, context: Array, count: int) -> Array:
        """Return the best `count` of the candidate states, taking the answers to be as learned."""
        if review is not self._review:
            factor = review.solved.factor[:, :-1]
            self._review, self._information = review, factor.T @ factor
        contexts = np.tile(context, (len(candidates), 1))
        x = self._hamiltonian.model.near_goal(candidates, contexts)
        u = np.nan_to_num(self._hamiltonian.policy(x, contexts, review.given, review.fit.values))
        rows = self._hamiltonian.rows(x, u, contexts, review.given)[..., :-1]
        rows = np.nan_to_num(rows * review.solved.balance.weights[:, None], posinf=0.0, neginf=0.0)
        scale = self._information.diagonal() + (rows**2).sum(axis=1).mean(axis=0)
        scale = np.sqrt(np.where(scale > 0, scale, 1.0))
        chosen: list[int] = []
        for _ in range(count):
            scaled = self._information / np.outer(scale, scale) + _RIDGE * np.eye(len(scale))
            spread = (rows / scale) @ np.linalg.inv(scaled) @ (rows / scale).transpose(0, 2, 1)
            gains = np.linalg.slogdet(np.eye(rows.shape[1]) + spread)[1]
            gains[chosen] = -np.inf
            chosen.append(int(gains.argmax()))
            self._information = self._information + rows[chosen[-1]].T @ rows[chosen[-1]]
        return candidates[chosen]
