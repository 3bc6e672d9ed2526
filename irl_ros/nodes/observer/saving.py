"""When the checkpoint is written, and what is said of it."""

import time
from concurrent.futures import Future

from irl_ros.checkpoint import Checkpoint
from irl_ros.errors import IrlError
from irl_ros.nodes.observer.diagnostics import Section
from irl_ros.nodes.observer.notices import Notices


class Saving:
    """Saves at intervals and on request, on the checkpoint's thread. A failure is a warning."""

    def __init__(self, checkpoint: Checkpoint, notices: Notices) -> None:
        self.path = checkpoint.path
        self.resumed = checkpoint.resume()
        self._checkpoint, self._notices = checkpoint, notices
        self._jobs: list[Future[None]] = []  # oldest first, so the latest outcome counts
        self._last_start = time.monotonic()
        self._saved = self._failed = 0
        self._trouble = ""

    def start(self) -> "Future[None]":
        """Begin a save."""
        job = self._checkpoint.save_in_background()
        if job not in self._jobs:
            self._jobs.append(job)
        self._last_start = time.monotonic()
        return job

    def poll(self, period: float) -> None:
        """Note the saves that have ended, and begin one if it is due."""
        self._collect()
        if not self._jobs and time.monotonic() - self._last_start >= period:
            self.start()

    def close(self) -> None:
        """Save one last time, and wait for that."""
        self.start()
        self._checkpoint.close()
        self._collect()

    def section(self) -> Section:
        """Return the diagnostics."""
        values = {"resumed": self.resumed, "saves": self._saved, "failed saves": self._failed}
        return Section(self._trouble or str(self.path), values, bool(self._trouble))

    def _collect(self) -> None:
        while self._jobs and self._jobs[0].done():
            try:
                self._jobs.pop(0).result()
            except IrlError as error:
                self._failed += 1
                self._trouble = str(error)
                self._notices.warn(f"{error}. Learning goes on, and saving is tried again")
            else:
                self._saved += 1
                self._trouble = ""
