"""Keep what a chart needs of measured and predicted curves, in bounded memory."""

import numpy as np

from irl_ros.arrays import Array

POINTS = 512  # along a curve: about the pixels across a chart


class Digest:
    """Of C pairs of curves on a grid of numbered points: envelope, liveliest part and RMS.

    The last axis of its arrays holds the measured, the predicted, and the residual between them.
    """

    def __init__(self, curves: int, first: int) -> None:
        """Points numbered under `first` count for the envelope alone."""
        self.stride = 1  # points to a bin of the envelope; it doubles whenever the bins run out
        self.low = np.full((POINTS, curves, 3), np.nan)
        self.high = self.low.copy()
        self.liveliest = self.low.copy()  # for each curve, the page with the most variation
        self.liveliest_start = np.zeros(curves, dtype=int)
        self._first = first
        self._page, self._page_number = self.low.copy(), 0  # `POINTS` successive points
        self._variation = np.full(curves, -1.0)
        self._count = np.zeros(curves)
        self._sums = np.zeros((2, curves, 3))  # of the values, and of their squares

    def add(self, numbers: Array, pairs: Array) -> None:
        """Take the (W, C, 2) pairs at the next points."""
        if not len(numbers):
            return
        values = np.concatenate([pairs, pairs[:, :, :1] - pairs[:, :, 1:]], axis=2)
        while numbers[-1] >= POINTS * self.stride:
            self.stride *= 2
            for bound, pick in ((self.low, np.fmin), (self.high, np.fmax)):
                bound[: POINTS // 2], bound[POINTS // 2 :] = pick(bound[::2], bound[1::2]), np.nan
        np.fmin.at(self.low, numbers // self.stride, values)
        np.fmax.at(self.high, numbers // self.stride, values)
        values, numbers = values[numbers >= self._first], numbers[numbers >= self._first]
        self._count += np.isfinite(values[:, :, 2]).sum(axis=0)
        self._sums += np.nansum([values, values**2], axis=1)
        pages, places = np.divmod(numbers - self._first, POINTS)
        for page in np.unique(pages):
            if page != self._page_number:
                self.finish()
                self._page[:], self._page_number = np.nan, page
            self._page[places[pages == page]] = values[pages == page]

    def finish(self) -> None:
        """Let the open page compete for the liveliest, by Σ (measured − its mean)²."""
        measured = self._page[:, :, 0]
        count = np.isfinite(measured).sum(axis=0)
        mean = np.nansum(measured, axis=0) / np.maximum(count, 1)
        variation = np.nansum((measured - mean) ** 2, axis=0)
        better = (count > 0) & (variation >= self._variation)
        self._variation[better] = variation[better]
        self.liveliest[:, better] = self._page[:, better]
        self.liveliest_start[better] = self._first + POINTS * self._page_number

    def sizes(self, curve: int) -> tuple[float, float, float]:
        """Return the RMS of a curve's residual, the std of what was measured, and its size."""
        mean, square = self._sums[:, curve] / (self._count[curve] or np.nan)
        variance = np.maximum(square[0] - mean[0] ** 2, 0.0)
        return float(np.sqrt(square[2])), float(np.sqrt(variance)), float(np.sqrt(square[:2].max()))
