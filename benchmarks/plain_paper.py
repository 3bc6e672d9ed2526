"""The yardstick for speed: the paper's algorithm on its own problem, in plain NumPy."""

from collections import deque

import numpy as np

TS, TAU1, TAU2 = 0.005, 200, 120  # s, steps, steps
M, N = 100, 150
K_THETA, BETA1, KAPPA = 0.5 / N, 1.0, 1e8


class PlainPaper:
    """One step a sample, trying every swap in both stacks by eigenvalues."""

    def __init__(self) -> None:
        self.theta, self.weights, self._gamma = np.zeros(3), np.zeros(5), np.eye(3)
        self._once, self._twice = np.zeros(4), np.zeros(4)  # integrals of [σ, 3u]
        self._past: deque[np.ndarray] = deque(maxlen=TAU1 + TAU2 + 1)
        self._errors: deque[float] = deque([0.0], maxlen=TAU1 + 1)
        self._last: tuple[np.ndarray, float, float] | None = None
        self._regressors, self._targets = np.zeros((0, 3)), np.zeros(0)
        self._rows, self._etas = np.zeros((0, 2, 6)), np.zeros(0)

    def step(self, x1: float, x2: float, u: float, command: float) -> None:
        sigma = np.array([x1 * (np.pi / 2 + np.arctan(5 * x1)), x1**2 / (1 + 25 * x1**2), x2])
        if self._last is not None:
            before, held, speed = self._last
            rise = TS * np.append((before + sigma) / 2, 3 * held)
            self._twice = self._twice + TS * (self._once + rise / 2)
            self._once = self._once + rise
            self._errors.append(self._errors[-1] + x2 - speed - rise[:3] @ self.theta - rise[3])
        self._last = sigma, u, x2
        self._past.append(np.append(self._twice, x1))
        if len(self._past) == self._past.maxlen:
            window = self._past[-1] - self._past[TAU2] - self._past[TAU1] + self._past[0]
            self._store_window(window[:3], window[4] - window[3])
        gram = self._regressors.T @ self._regressors
        pull = self._regressors.T @ self._targets - gram @ self.theta
        self.theta = self.theta + TS * K_THETA * self._gamma @ pull
        self._gamma += TS * (BETA1 * self._gamma - K_THETA * self._gamma @ gram @ self._gamma)
        eta = abs(self._errors[-1] - self._errors[0]) if len(self._errors) > TAU1 else np.inf
        self._store_rows(self._bellman_rows(x1, x2, command, sigma), eta)

    def _store_window(self, regressor: np.ndarray, target: float) -> None:
        stack = self._regressors
        if len(stack) < M:
            self._regressors = np.vstack([stack, regressor])
            self._targets = np.append(self._targets, target)
            return
        gram = stack.T @ stack
        swapped = gram + np.outer(regressor, regressor) - stack[:, :, None] * stack[:, None, :]
        least = np.linalg.eigvalsh(swapped)[:, 0]
        if least.max() > np.linalg.eigvalsh(gram)[0]:
            stack[least.argmax()], self._targets[least.argmax()] = regressor, target

    def _bellman_rows(self, x1: float, x2: float, u: float, sigma: np.ndarray) -> np.ndarray:
        slope = 2 * x1 * np.arctan(5 * x1) + 5 * x1**2 / (1 + 25 * x1**2)
        rate = sigma @ self.theta + 3 * u
        bellman = [2 * x1 * x2, slope * x2, 2 * x2 * rate, x1**2, x2**2, u**2]
        return np.array([bellman, [0, 0, 6 * x2, 0, 0, 2 * u]])

    def _store_rows(self, rows: np.ndarray, eta: float) -> None:
        if len(self._rows) < N:
            self._rows, self._etas = np.vstack([self._rows, [rows]]), np.append(self._etas, eta)
            return
        grams = self._rows[:, :, :5].transpose(0, 2, 1) @ self._rows[:, :, :5]
        gram = grams.sum(axis=0)
        values = np.linalg.eigvalsh(np.vstack([gram + rows[:, :5].T @ rows[:, :5] - grams, [gram]]))
        kappa = values[:, -1] / np.maximum(values[:, 0], 1e-300)
        best = kappa[:-1].argmin()
        if kappa[best] < kappa[-1]:
            self._rows[best], self._etas[best] = rows, eta
            if kappa[best] < KAPPA:
                flat = self._rows.reshape(-1, 6)
                self.weights = -np.linalg.lstsq(flat[:, :5], flat[:, 5], rcond=None)[0]
        if kappa.min() < KAPPA and eta < self._etas.min():
            self._rows, self._etas = self._rows[:0], self._etas[:0]
