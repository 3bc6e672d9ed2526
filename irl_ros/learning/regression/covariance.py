"""The covariance of a least-squares estimate, measured from its own residuals.

With scores s_k = A_kᵀ r_k and H = AᵀA, both less their noise:

    sandwich     H⁻¹ (Σ_c s_c s_cᵀ + Σ_k s_k s_kᵀ) H⁻¹     over clusters c, and items k
    jackknife    (B − 1)/B · Σ_b δ_b δ_bᵀ                  δ_b = (H − H_b)⁻¹ s_b, over B blocks

The sandwich suits noise, which averages out. The jackknife suits a misfit, which follows the
motion: δ_b is how far the estimate moves without block b.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, group_sums

BLOCKS = 12  # enough to give a std to 20%, and few enough for each to span a stretch of motion
_MOST_LEVERAGE = 0.7  # what one item or block alone tells cannot be checked; this bounds its δ


class Sample(NamedTuple):
    """The weighted rows of K items, in order."""

    rows: Array  # (K, E, p + 1)
    noise: Array  # (K, E, p + 1)
    residual: Array  # (K, E)
    scores: Array  # (K, p)
    leverage: Array  # (K,)
    sensitivity: Array  # (K, E, q): ∂residual/∂given

    def part(self, index: Array | slice) -> "Sample":
        """Return some of the items."""
        return Sample(*(column[index] for column in self))


def clusters(count: int) -> Array:
    """Return a label for each of so many successive items.

    There are about √K clusters of √K items, the usual rule for batch means: both grow with the
    data, so ever longer correlations are caught, and ever more precisely.
    """
    return np.arange(count) // max(int(np.sqrt(count)), 1)


def scatter(sample: Sample, overlap: float) -> Array:
    """Return the middle of the sandwich.

    Clusters catch errors that are correlated, but are few; items are many, but miss them. Both
    are added, so the std of white noise is overstated by about √2.
    """
    # A fit passes closer to an item the more the item pulls on it.
    pull = (overlap * sample.leverage / sample.rows.shape[1]).clip(max=_MOST_LEVERAGE)
    scores = sample.scores / (1.0 - pull[:, None])
    sums = group_sums(scores, clusters(len(scores)))
    return sums.T @ sums + scores.T @ scores


def jackknife(sample: Sample, root: Array) -> tuple[Array, float]:
    """Return the covariance, and the residual on blocks left out over that on fitted ones.

    `root @ root.T` is H⁻¹ for the sample.
    """
    count = min(BLOCKS, len(sample.rows))
    edges = np.linspace(0, len(sample.rows), count + 1).astype(int).tolist()
    moves, unseen = [], 0.0
    for block in (sample.part(slice(*ends)) for ends in pairwise(edges)):
        a, noise = (
            part[..., :-1].reshape(block.residual.size, len(root)) @ root
            for part in (block.rows, block.noise)
        )
        leverage, turn = np.linalg.eigh(a.T @ a - noise.T @ noise)
        scores = turn.T @ (block.scores.sum(axis=0) @ root)
        move = turn @ (scores / (1.0 - leverage.clip(0.0, _MOST_LEVERAGE)))
        unseen += float(((block.residual.ravel() + a @ move) ** 2).sum())
        moves.append(root @ move)
    spread = np.array(moves) - np.mean(moves, axis=0)
    seen = float((sample.residual**2).sum())
    return spread.T @ spread * (count - 1) / count, (unseen / seen) ** 0.5 if seen else 1.0
