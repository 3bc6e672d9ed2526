"""Give noise draws the colour of sensor noise that has passed a first-order filter.

A fourth difference sees only the top of the noise's spectrum. For noise n_k = ρ·n_{k−1} + white,
of variance σ², its variance over a stride of k samples is

    V(k) = σ²·g(ρᵏ)        g(a) = 1 − 8a/5 + 4a²/5 − 8a³/35 + a⁴/35

so it at most doubles with the stride, while that of smooth motion grows 256-fold. V(k)/V(1), at the
longest stride that motion leaves alone, gives ρ. The draws then go through that filter.
"""

from collections.abc import Mapping

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.learning.preprocessing.samples import Samples

_STRIDES = 2 ** np.arange(5)
_CHUNK = 160  # samples measured together: well over the 65 that the longest stride spans
_MEMORY = 40  # chunks: V is then known to 4%
_WHITE = 10  # chunks after which a ρ of 0.4, or more, would have shown
_PAUSE = 3 * _CHUNK  # samples between two chunks, once the colour is known: sensors seldom change
_CHANCE = 0.85  # three std of log V(2k)/V(k), as measured on one chunk of white noise
_ALTERNATING = 0.5  # V(2)/V(1) under which ρ is negative; an encoder's rounding reaches 0.6
_RHOS = np.linspace(-0.9, 0.95, 186)  # past these, V(k)/V(1) no longer depends on ρ


def _g(a: Array) -> Array:
    return np.polyval([1 / 35, -8 / 35, 4 / 5, -8 / 5, 1.0], a)


class NoiseColour:
    """Measures ρ for each state and input, and colours the draws of successive `Samples`."""

    def __init__(self, signals: int, positions: Mapping[int, int]) -> None:
        self._variogram = np.zeros((len(_STRIDES), signals))  # V
        self._rho = np.zeros(signals)
        self._positions = positions
        self._chunks = self._skipped = 0
        self._recent: list[Array] = []
        self._last: Array | float = 0.0

    @property
    def coloured(self) -> bool:
        """Whether some signal's noise is not white."""
        return bool(self._rho.any())

    def __call__(self, samples: Samples) -> Samples:
        s, n = samples, samples.x.shape[1]
        if not s.continues:
            self._recent, self._skipped = [], _PAUSE
        if self._skipped < _PAUSE and self._chunks >= (_MEMORY if self.coloured else _WHITE):
            self._skipped += len(s.time)
        else:
            self._recent.append(np.column_stack([s.time, s.x, s.applied, s.intended]))
        if sum(map(len, self._recent)) >= _CHUNK:
            self._measure(np.concatenate(self._recent))
            self._recent, self._skipped = [], 0
        if not self.coloured:
            return s
        # A velocity from its position has the colour of that position's noise.
        own, smooth = self._rho.copy(), self._rho[:n].copy()
        for state in s.estimated:
            own[state] = own[self._positions[state]]
        for state in (*s.estimated, *s.smoothed):
            smooth[state] = own[self._positions[state]]
        parts = [s.x_noise, s.applied_noise, s.intended_noise, s.smooth_noise]
        draws = self._filtered(np.concatenate(parts, axis=1), np.concatenate([own, smooth]))
        ends = np.cumsum([part.shape[1] for part in parts[:-1]])
        x, applied, intended, smoothed = np.split(draws, ends, axis=1)
        return s._replace(
            x_noise=x, applied_noise=applied, intended_noise=intended, smooth_noise=smoothed
        )

    def _measure(self, table: Array) -> None:
        time = (table[:, :1] - table[0, 0]) * ((len(table) - 1) / np.ptp(table[:, 0]))  # in steps
        latest = np.zeros(self._variogram.shape)
        for out, stride in zip(latest, _STRIDES.tolist(), strict=True):
            steps = table[:, 1:]
            for span in range(stride, 5 * stride, stride):  # divided, as stamps may be uneven
                steps = (steps[stride:] - steps[:-stride]) * span / (time[span:] - time[:-span])
            # Two thirds of a normal variable's squares lie under its variance; steps do not count.
            out[:] = np.nan_to_num(np.sort(steps * steps, axis=0)[(2 * len(steps)) // 3] / 70)
        self._chunks = min(self._chunks + 1, _MEMORY)
        self._variogram += (latest - self._variogram) / self._chunks
        chance = _CHANCE / np.sqrt(self._chunks)
        self._rho = np.array([_correlation(column, chance) for column in self._variogram.T])

    def _filtered(self, draws: Array, rho: Array) -> Array:
        """Return y_k = ρ·y_{k−1} + e_k, with e scaled so that y has the variance σ²."""
        y = draws * np.sqrt((1 - rho**2) / _g(rho))
        y[0] += rho * self._last
        for shift in (2 ** np.arange(len(y).bit_length())).tolist():
            y[shift:] += rho**shift * y[:-shift]
        self._last = y[-1]
        return y


def _correlation(variogram: Array, chance: float) -> float:
    """Return the ρ that one signal's V(k) shows."""
    growth = divide(variogram[1:], variogram[:-1], np.inf)
    if min(_ALTERNATING, np.exp(-chance)) < growth[0] < np.exp(chance):
        return 0.0
    # Noise grows less with each doubling of the stride, so motion has set in where that ends.
    most = np.append(2.0, growth[:-1].clip(1.0, 2.0)) * np.exp(chance)
    longest = int(np.append(growth > most, True).argmax())
    if not longest:
        return 0.0
    stride, ratio = _STRIDES[longest], variogram[longest] / variogram[0]
    # A memory longer than that stride has not been seen.
    return float(min(np.interp(ratio, _g(_RHOS**stride) / _g(_RHOS), _RHOS), np.exp(-1 / stride)))
