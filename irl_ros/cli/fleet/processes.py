"""Fit logs in processes on this machine.

Each has one log at a time, so one that dies costs only that log. The standard library's pools
cannot tell which log that was, and give up on all the others.
"""

import contextlib
import multiprocessing
import signal
import sys
import threading
from argparse import Namespace
from collections import deque
from collections.abc import Generator, Iterable, Sequence
from multiprocessing.connection import Connection, wait

from tqdm import tqdm

from irl_ros.cli.fleet.one import Result, died, fit_one
from irl_ros.errors import IrlError

_FORK = multiprocessing.get_context("fork")  # so that no process imports the libraries again
_GRACE = 2.0  # seconds for a process to remove its temporary files


def in_processes(
    arguments: Namespace, logs: Sequence[str], count: int
) -> Generator[tuple[str, Result], None, None]:
    """Yield each log with its result, as it is done."""
    waiting, workers = deque(logs), dict[object, _Worker]()
    try:
        while waiting or workers:
            while waiting and len(workers) < count:
                worker = _Worker(arguments, workers.values())
                workers[worker.pipe] = worker
                worker.give(waiting.popleft())
            for pipe in wait([worker.pipe for worker in workers.values()]):
                worker = workers[pipe]
                done = worker.log, worker.take()
                if waiting and not worker.pipe.closed:
                    worker.give(waiting.popleft())
                else:
                    workers.pop(pipe).end()
                yield done
    finally:
        for worker in workers.values():
            worker.end()


class _Worker:
    def __init__(self, arguments: Namespace, others: Iterable["_Worker"]) -> None:
        self.log = ""
        try:
            self.pipe, far_end = _FORK.Pipe()
            inherited = [self.pipe, *(other.pipe for other in others)]
            self._process = _FORK.Process(target=_serve, args=(arguments, far_end, inherited))
            self._process.start()
        except OSError as error:
            raise IrlError(f"cannot start a process: {error.strerror}. Lower --jobs") from None
        far_end.close()

    def give(self, log: str) -> None:
        self.log = log
        with contextlib.suppress(OSError):  # If it has died, `take` says so.
            self.pipe.send(log)

    def take(self) -> Result:
        try:
            return dict(self.pipe.recv())
        except (EOFError, OSError):
            self._process.join(_GRACE)
            self.end()
            return died(self.log, self._process.exitcode or 0)

    def end(self) -> None:
        self._process.terminate()
        self._process.join(_GRACE)
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(arguments: Namespace, pipe: Connection, inherited: Iterable[Connection]) -> None:
    """Fit what comes down the pipe, until the command closes it or is gone."""
    for each in inherited:
        each.close()
    tqdm.set_lock(threading.RLock())  # Dying with the shared one held would block the command.
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the command's to answer.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    with contextlib.suppress(EOFError, OSError):
        while True:
            pipe.send(fit_one(arguments, pipe.recv()))
