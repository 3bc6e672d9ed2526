"""Keep every sample of a run, to play again once the estimates are final."""

import tempfile
import weakref

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.comparison.replay import Replay

_IN_MEMORY = 1 << 23  # bytes: minutes of a small robot. More goes to a temporary file
_ROWS = 4096  # that are read back at a time
_BREAK, _NEXT_LOG = 2, 3  # in the column that holds `fresh` for a sample


class Tape:
    """Samples and breaks in their order. A log cannot be read twice if it is a pipe, or live."""

    def __init__(self, signals: int) -> None:
        self.trouble = ""  # why the later samples could not be kept
        self._width = 2 + signals
        self._count = 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY, buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, times: Array, values: Array, fresh: Array | None = None) -> None:
        """Keep (N,) times and (N, signals) values."""
        self._write(
            np.column_stack([np.ones(len(times)) if fresh is None else fresh, times, values])
        )

    def interrupt(self, *, restart_t: bool) -> None:
        """Mark a break. `restart_t`: another log follows."""
        self._write(np.full((1, self._width), _NEXT_LOG if restart_t else _BREAK))

    def play(self, comparer: Replay) -> None:
        """Hand over all that was kept."""
        size = 8 * self._width
        self._file.seek(0)
        for start in range(0, self._count, _ROWS):
            data = self._file.read(size * min(_ROWS, self._count - start))
            rows = np.frombuffer(data, count=len(data) // size * self._width)
            for mark, time, *values in rows.reshape(-1, self._width).tolist():
                if mark < _BREAK:
                    comparer.add(time, values, bool(mark))
                else:
                    comparer.interrupt("break", restart_t=mark == _NEXT_LOG)

    def _write(self, rows: Array) -> None:
        """A full disk costs the end of some charts, and not the fit."""
        data = rows.astype(float).tobytes()
        if self.trouble:
            return
        try:
            while data:
                data = data[self._file.write(data) :]
            self._count += len(rows)
        except OSError as error:
            self.trouble = error.strerror or str(error)
