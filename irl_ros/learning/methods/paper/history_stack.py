"""The history stack for W: selection by condition number, the κ₁ gate, and purging."""

from collections.abc import Mapping

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.methods.paper.search import least
from irl_ros.learning.settings import Settings
from irl_ros.learning.stored import stored

_MOST_WORK = 3e6  # swaps tried times the cube of the number of weights, for one sample
_ROUNDING = 1e-16  # a smaller eigenvalue of a Gram matrix with a unit diagonal is rounding
_RANK = 1e-14  # and one under this part of the largest has no digit left to solve with


class HistoryStack:
    """N samples' rows [Σ Σ_u1], each made with θ̂ as it was when the sample came.

    κ is the condition number of ΣᵀΣ with its columns scaled, so that κ₁ and κ₂ suit any units.
    """

    def __init__(self, guess: Array, equations: int, width: int, settings: Settings) -> None:
        self._guess, self._settings = guess, settings
        self._rows = np.zeros((settings.N, equations, len(guess) + 1))
        self._grams = np.zeros((settings.N, len(guess) + 1, len(guess) + 1))
        self._samples = np.zeros((settings.N, width))
        self._etas = np.zeros(settings.N)
        self._next_swap = 0
        self._decompose()
        self.start()

    def start(self) -> None:
        """Empty the stack, and set Ŵ to its first value."""
        self.weights = self._guess
        self.basis = self._samples[:0]  # the samples that gave Ŵ
        self.condition = np.inf  # κ
        self.purges = 0
        self._count = 0
        self._purged_at = 0.0

    def offer(self, time: float, rows: Array, sample: Array, eta: float) -> None:
        """Take one step of the paper's algorithm with a sample's (1 + m, C) rows."""
        settings = self._settings
        gram = rows.T @ rows
        place = self._count if self._count < settings.N else self._best_swap(gram)
        if place is not None:
            self._rows[place], self._grams[place] = rows, gram
            self._samples[place], self._etas[place] = sample, eta
            self._count = max(self._count, place + 1)
        if self._count < settings.N:
            return
        if place is not None:
            self._decompose()
            self.condition = float(_ratio(self._eigenvalues))
            if self.condition < settings.kappa1:
                self._solve()
        improved = self.condition < settings.kappa2 and eta < self._etas.min()
        if improved or 0 < settings.purge_time < time - self._purged_at:
            self._count, self._purged_at = 0, time
            self.purges += 1

    def snapshot(self) -> dict[str, Array]:
        """Return the stack and Ŵ."""
        return {
            "rows": self._rows[: self._count].copy(),
            "samples": self._samples[: self._count].copy(),
            "etas": self._etas[: self._count].copy(),
            "weights": self.weights,
            "basis": self.basis,
            "counts": np.array([self.purges, self._purged_at, self.condition]),
        }

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Take up a snapshot, or as much of its stack as fits."""
        rows = stored(snapshot, "rows", (None, *self._rows.shape[1:]))
        width, count = self._samples.shape[1], min(len(rows), self._settings.N)
        self._rows[:count], self._count = rows[:count], count
        self._grams[:count] = rows[:count].transpose(0, 2, 1) @ rows[:count]
        self._samples[:count] = stored(snapshot, "samples", (len(rows), width))[:count]
        self._etas[:count] = stored(snapshot, "etas", (len(rows),), finite=False)[:count]
        self.weights = stored(snapshot, "weights", self.weights.shape)
        self.basis = stored(snapshot, "basis", (None, width))
        purges, self._purged_at, self.condition = stored(snapshot, "counts", (3,), False).tolist()
        self.purges = int(purges)
        self._decompose()

    def _best_swap(self, gram: Array) -> int | None:
        """Return the place where a sample lowers κ most, if it lowers it enough."""
        settings = self._settings
        # With many weights, each sample is tried in a few places, in turn.
        tries = int(min(max(_MOST_WORK // len(gram) ** 3, 1), settings.N))
        places = (self._next_swap + np.arange(tries)) % settings.N
        self._next_swap = (self._next_swap + tries) % settings.N
        swapped = self._total + gram - self._grams[places]
        squares = swapped[:, :-1, :-1]
        # Rayleigh quotients lie between the extreme eigenvalues, so their ratio is at most κ.
        ends = self._directions[:, [0, -1]]
        outer = (ends[:, None] * ends).reshape(-1, 2)
        scales = squares.diagonal(axis1=1, axis2=2) @ (ends * ends)
        bounds = _ratio(squares.reshape(tries, -1) @ outer / np.maximum(scales, 1e-300))
        bounds[swapped[:, -1, -1] < settings.xi2**2] = np.inf
        best = least(
            bounds,
            lambda at: _ratio(np.linalg.eigvalsh(_scaled(squares[at])[0])),
            settings.xi1 * self.condition,
        )
        return None if best is None else int(places[best])

    def _decompose(self) -> None:
        """Renew the Gram matrix of the stack, and the spectrum of its scaled part ΣᵀΣ."""
        self._total = self._grams.sum(axis=0)
        square, scale = _scaled(self._total[:-1, :-1])
        self._eigenvalues, vectors = np.linalg.eigh(square)
        self._directions = vectors / scale[:, None]

    def _solve(self) -> None:
        """Set Ŵ = −(ΣᵀΣ)⁻¹ΣᵀΣ_u1. Iterative refinement wins back the digits that ΣᵀΣ loses."""
        kept = self._eigenvalues > _RANK * self._eigenvalues[-1]
        directions = self._directions[:, kept]
        inverse = directions / self._eigenvalues[kept] @ directions.T
        rows, first = self._rows.reshape(-1, self._rows.shape[2]), -inverse @ self._total[:-1, -1]
        self.weights = first - inverse @ ((rows[:, :-1] @ first + rows[:, -1]) @ rows[:, :-1])
        self.basis = self._samples.copy()


def _scaled(grams: Array) -> tuple[Array, Array]:
    """Return Gram matrices scaled to a unit diagonal, and the norms of their columns."""
    scale = np.sqrt(np.maximum(grams.diagonal(axis1=-2, axis2=-1), 1e-300))
    return grams / scale[..., :, None] / scale[..., None, :], scale


def _ratio(eigenvalues: Array) -> Array:
    """Return κ from the rising eigenvalues of scaled Gram matrices."""
    return np.maximum(eigenvalues[..., -1], 1.0) / np.maximum(eigenvalues[..., 0], _ROUNDING)
