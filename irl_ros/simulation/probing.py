"""The probe added to a policy's input, so that the input is no mere function of the state."""

import numpy as np

from irl_ros.arrays import Array

_SINES = 8  # for each input


class MultiSine:
    """Sums of sines spread over a band. No two inputs share a frequency, so none mimics another."""

    def __init__(self, rms: Array, band: tuple[float, float], random: np.random.Generator) -> None:
        self._rates = 2 * np.pi * np.geomspace(*band, _SINES * len(rms)).reshape(_SINES, -1)
        self._phases = random.uniform(0, 2 * np.pi, self._rates.shape)
        self._amplitudes = rms * np.sqrt(2 / _SINES)

    def __call__(self, times: Array) -> Array:
        """Return the probe at the given times, with a last axis over the inputs."""
        waves = np.sin(times[..., None, None] * self._rates + self._phases)
        return self._amplitudes * waves.sum(axis=-2)
