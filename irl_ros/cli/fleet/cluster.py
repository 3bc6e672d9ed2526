"""Fit logs on a Dask cluster.

Each log gets a process of its own on its worker. A worker's threads then run side by side, relative
paths mean what they do here, and a log that ends its process takes no worker with it.
"""

import json
import logging
import os
import subprocess
import sys
from argparse import Namespace
from collections.abc import Callable, Generator, Sequence
from typing import Any

from irl_ros.cli.fleet import one
from irl_ros.cli.fleet.one import Result, died
from irl_ros.errors import IrlError
from irl_ros.nodes.runtime.process import BLAS_THREADS
from irl_ros.optional import require

_PATIENCE = 10.0  # seconds for the scheduler to answer


def on_cluster(
    arguments: Namespace, logs: Sequence[str], warn: Callable[[str], object]
) -> Generator[tuple[str, Result], None, None]:
    """Yield each log with its result, as it is done. Dask gives a lost worker's logs to others."""
    distributed, address = require("distributed"), arguments.scheduler
    for name in ("distributed", "distributed.client"):  # They log what they also raise.
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except Exception as error:  # each protocol has errors of its own
        raise IrlError(f"--scheduler {address}: no Dask scheduler was reached: {error}") from None
    with client:
        if not client.nthreads():
            warn(f"the cluster at {address} has no workers yet; waiting for one")
        shared = {"folder": os.getcwd(), "arguments": vars(arguments) | {"logs": []}}
        tasks = [json.dumps(shared | {"log": log}) for log in logs]
        futures = dict(zip(client.map(_fit_apart, tasks, pure=False), logs, strict=True))
        for future in distributed.as_completed(futures, loop=client.loop):
            yield futures[future], _result(future, futures[future], address)


def _result(future: Any, log: str, address: str) -> Result:
    try:
        return dict(future.result())
    except Exception as error:
        if future.status in ("cancelled", "lost"):
            raise IrlError(f"--scheduler {address}: the cluster was lost") from None
        return {"error": f"{log}: the cluster could not fit it: {error!r}"}


def _fit_apart(task: str) -> Result:
    """Run on a worker."""
    done = subprocess.run(
        [sys.executable, "-m", one.__name__],
        input=task,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | dict.fromkeys(BLAS_THREADS, "1"),
    )
    if done.returncode:
        return died(json.loads(task)["log"], done.returncode)
    return dict(json.loads(done.stdout.splitlines()[-1]))  # A library may have printed too.
