"""The history stack for W: selection by condition number, the κ₁ gate, and purging."""

from collections.abc import Mapping

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.settings import Settings
from irl_ros.learning.stored import stored

_MOST_WORK = 3e6  # swaps tried times the cube of the number of weights, for one sample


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
            self.condition = float(_condition(self._grams.sum(axis=0)[None, :-1, :-1])[0])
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

    def _best_swap(self, gram: Array) -> int | None:
        """Return the place where a sample lowers κ most, if it lowers it enough."""
        settings = self._settings
        # With many weights, each sample is tried in a few places, in turn.
        tries = int(np.clip(_MOST_WORK // len(gram) ** 3, 1, settings.N))
        places = (self._next_swap + np.arange(tries)) % settings.N
        self._next_swap = (self._next_swap + tries) % settings.N
        swapped = self._grams.sum(axis=0) + gram - self._grams[places]
        conditions = _condition(swapped[:, :-1, :-1])
        conditions[swapped[:, -1, -1] < settings.xi2**2] = np.inf
        best = int(conditions.argmin())
        return int(places[best]) if conditions[best] < settings.xi1 * self.condition else None

    def _solve(self) -> None:
        rows = self._rows.reshape(-1, self._rows.shape[2])
        scale = np.linalg.norm(rows[:, :-1], axis=0)
        self.weights = -np.linalg.lstsq(rows[:, :-1] / scale, rows[:, -1], rcond=None)[0] / scale
        self.basis = self._samples.copy()


def _condition(grams: Array) -> Array:
    """Return the condition numbers of Gram matrices, after scaling them to a unit diagonal."""
    scale = np.sqrt(np.maximum(np.einsum("kii->ki", grams), 1e-300))
    eigenvalues = np.linalg.eigvalsh(grams / scale[:, :, None] / scale[:, None, :])
    return np.maximum(eigenvalues[:, -1], 1.0) / np.maximum(eigenvalues[:, 0], 1e-16)
