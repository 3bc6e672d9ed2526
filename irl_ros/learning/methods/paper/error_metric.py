"""η, the measure of θ̂'s quality that decides on a purge."""

import math
from collections import deque
from collections.abc import Sequence


class ErrorMetric:
    """η(t) = |q(t) − q(t − T₁) − ∫ (f⁰ + θ̂(τ)ᵀσ) dτ| over [t − T₁, t], a step at a time."""

    def __init__(self, span: float) -> None:
        self.present = math.inf  # infinite until a whole span has passed, as in the paper
        self.latest = math.nan  # the last that was finite
        self._span = span
        self._totals: deque[tuple[float, Sequence[float]]] = deque()  # of the errors, up to a time

    def restart(self) -> None:
        """Start again after a break."""
        self._totals.clear()
        self.present = math.inf

    def add(self, time: float, dt: float, errors: Sequence[float]) -> None:
        """Take each equation's error, integrated over the `dt` seconds up to `time`."""
        totals, start = self._totals, time - self._span
        if not math.isfinite(sum(errors)):
            self.restart()  # An integral with a hole would pass for a better θ̂.
            return
        if not totals:
            totals.append((time - dt, [0.0] * len(errors)))
        total = [before + error for before, error in zip(totals[-1][1], errors, strict=True)]
        totals.append((time, total))
        while totals[1][0] <= start:
            totals.popleft()
        (early, first), (late, second) = totals[0], totals[1]
        if early <= start:
            share = (start - early) / (late - early)
            then = [a + share * (b - a) for a, b in zip(first, second, strict=True)]
            self.present = self.latest = math.dist(total, then)
