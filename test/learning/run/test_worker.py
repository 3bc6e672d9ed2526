import threading

import pytest

from irl_ros.learning.run.worker import MOST_WAITING, Worker


def test_jobs_run_in_order_on_another_thread_and_the_queue_is_bounded():
    worker, release, done = Worker(background=True), threading.Event(), []
    worker.submit(release.wait)
    for index in range(MOST_WAITING):
        worker.submit(lambda index=index: done.append(index))
    assert worker.full
    release.set()
    assert worker.call(threading.get_ident) != threading.get_ident()
    assert done == list(range(MOST_WAITING))
    worker.close()
    assert worker.call(threading.get_ident) == threading.get_ident()


def test_a_failure_reaches_the_caller():
    worker = Worker(background=True)
    with pytest.raises(ZeroDivisionError):
        worker.call(lambda: 1 / 0)
    worker.submit(lambda: [][0])
    worker.close()
    with pytest.raises(IndexError):
        worker.submit(print)
