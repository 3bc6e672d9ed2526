"""Run jobs in order: at once, or on a thread of their own."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from irl_ros import budget

Result = TypeVar("Result")
MOST_WAITING = 2000  # jobs: half a minute of samples at 1 kHz


class Worker:
    """A job that nobody waits for and that fails makes the next `submit` raise its exception."""

    def __init__(self, background: bool, urgent: "threading.Lock | None" = None) -> None:
        """While `urgent` is held, the thread pauses between the iterations of its searches.

        Threads that make small NumPy calls at once take longer than they would in turn.
        """
        self._urgent = urgent
        self._jobs: queue.SimpleQueue[Callable[[], Any] | None] = queue.SimpleQueue()
        self._failure: Exception | None = None
        self._lock = threading.RLock()
        self._thread: threading.Thread | None = None
        if background:
            self._thread = threading.Thread(target=self._run, name="irl_ros learning", daemon=True)
            self._thread.start()

    @property
    def full(self) -> bool:
        """Whether so many jobs wait that no more should be added."""
        return self._jobs.qsize() >= MOST_WAITING

    def submit(self, job: Callable[[], Any]) -> None:
        """Run a job after those before it, without waiting if there is a thread."""
        failure, self._failure = self._failure, None
        if failure is not None:
            raise failure
        with self._lock:
            if self._thread is None:
                job()
            else:
                self._jobs.put(job)

    def call(self, job: Callable[[], Result]) -> Result:
        """Run a job after those before it, and return its result."""
        future: Future[Result] = Future()

        def run() -> None:
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)

        self.submit(run)
        return future.result()

    def close(self) -> None:
        """Finish the waiting jobs and end the thread. Later jobs run at once."""
        with self._lock:
            thread, self._thread = self._thread, None
            if thread is not None:
                self._jobs.put(None)
                thread.join()

    def _run(self) -> None:
        while (job := self._jobs.get()) is not None:
            try:
                with budget.reported_to(self._give_way):
                    job()
            except Exception as error:
                self._failure = error

    def _give_way(self, _: object) -> None:
        if self._urgent:
            with self._urgent:
                pass
