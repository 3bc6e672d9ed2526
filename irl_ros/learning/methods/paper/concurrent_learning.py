"""θ̂ by concurrent learning, from a stack of (P, F, G)."""

import math
from collections.abc import Mapping

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.methods.paper.search import least
from irl_ros.learning.settings import Settings
from irl_ros.learning.stored import stored

_FLOOR = 1e-12  # of Γ⁻¹, relative to its diagonal: Γ has no bound in a direction never excited


class ConcurrentLearning:
    """The laws dθ̂/dt = k_θ Γ Σ G (P − F − θ̂ᵀG)ᵀ and dΓ/dt = β₁Γ − k_θ Γ Σ G Gᵀ Γ.

    They are linear in J = Γ⁻¹, so a step of any length is taken exactly.
    """

    def __init__(self, guess: Array, equations: int, settings: Settings) -> None:
        self.stack = np.empty((0, equations, len(guess) + 1))  # rows [−G, P − F]
        self._guess, self._settings = guess, settings
        self._gain = settings.k_theta or 0.5 / settings.N
        self._floor, self._tiny = 1 + _FLOOR * np.eye(len(guess)), 1e-300 * np.eye(len(guess))
        self._spectrum: tuple[Array, Array] | None = None  # of Σ G Gᵀ, once it is needed
        self._index()
        self.start()

    def start(self) -> None:
        """Set θ̂ and Γ to their first values, and keep the stack."""
        self.theta = self._guess
        self._inverse_gain = np.eye(len(self._guess)) / self._settings.gamma0

    def offer(self, rows: Array) -> None:
        """Store (E, C) rows if there is room, or if a swap raises λ_min(Σ G Gᵀ)."""
        if len(self.stack) < self._settings.M:
            self.stack = np.concatenate([self.stack, rows[None]])
            self._index()
            return
        place = self._best_swap(rows[:, :-1])
        if place is not None:
            self.stack[place] = rows
            self._index()

    def step(self, dt: float) -> None:
        """Advance θ̂ and Γ by `dt` seconds."""
        beta = self._settings.beta1
        kept = math.exp(-beta * dt)
        pull = (1.0 - kept) / beta * self._gain * self._total[:-1]
        self._inverse_gain = kept * self._inverse_gain + pull[:, :-1]
        floored = self._inverse_gain * self._floor + self._tiny
        error = pull[:, :-1] @ self.theta + pull[:, -1]
        self.theta = self.theta - np.linalg.solve(floored, error)

    def snapshot(self) -> dict[str, Array]:
        """Return the stack, θ̂ and Γ⁻¹."""
        return {"stack": self.stack.copy(), "theta": self.theta, "inverse_gain": self._inverse_gain}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Take up a snapshot."""
        self.stack = stored(snapshot, "stack", (None, *self.stack.shape[1:]))
        self.theta = stored(snapshot, "theta", self.theta.shape)
        self._inverse_gain = stored(snapshot, "inverse_gain", self._inverse_gain.shape)
        self._index()

    def _best_swap(self, g: Array) -> int | None:
        """Return the place where (E, p) regressors raise λ_min most, if they raise it at all."""
        grams, total = self._grams[:, :-1, :-1], self._total[:-1, :-1]
        self._spectrum = self._spectrum or np.linalg.eigh(total)
        present, vectors = self._spectrum
        added = total + g.T @ g
        if present[0] > _FLOOR * added.trace():
            # λ_min is at most the Rayleigh quotient of any vector, such as the present weakest.
            weakest = vectors[:, 0]
            along = self.stack[:, :, :-1] @ weakest
            bounds = weakest @ added @ weakest - (along * along).sum(axis=1)
            return least(
                -bounds, lambda at: -np.linalg.eigvalsh(added - grams[at])[:, 0], -present[0]
            )
        # While the stack lacks rank λ_min stays zero, so the least eigenvalue that counts decides.
        eigenvalues = np.linalg.eigvalsh(np.concatenate([added - grams, total[None]]))
        lowest = int((eigenvalues.max(axis=0) > _FLOOR * eigenvalues.max()).argmax())
        best = int(eigenvalues[:-1, lowest].argmax())
        return best if eigenvalues[best, lowest] > eigenvalues[-1, lowest] else None

    def _index(self) -> None:
        self._grams = self.stack.transpose(0, 2, 1) @ self.stack
        self._total = self._grams.sum(axis=0)
        self._spectrum = None
