"""Fit one log of many. As a program, it takes its task on stdin and gives its result on stdout."""

import contextlib
import io
import json
import os
import signal
import sys
from argparse import Namespace
from typing import Any

from irl_ros.errors import IrlError

Result = dict[str, Any]  # what `fit --json` prints, or {"error": ...}


def fit_one(arguments: Namespace, log: str) -> Result:
    """Return a log's result. Whatever goes wrong is its error, and is not raised."""
    from irl_ros.cli.job import Job  # A Dask scheduler imports this file, and needs no NumPy.

    try:
        with contextlib.redirect_stderr(io.StringIO()):  # no bars; the result has the warnings
            job = Job(Namespace(**vars(arguments) | {"logs": [log]}))
            return job.to_json(job.run())
    except IrlError as error:
        return {"error": str(error)}
    except Exception as error:
        return {"error": f"{log}: the fit failed with {error!r}"}


def died(log: str, status: int) -> Result:
    """Return the result of a log whose process ended early. A negative status is a signal."""
    how = f"ended with status {status}"
    if status < 0:
        how = f"was ended by signal {-status}"
        how += ", as when memory runs out" if -status == signal.SIGKILL else ""
    return {"error": f"{log}: the process that fitted it {how}"}


if __name__ == "__main__":
    task = json.load(sys.stdin)
    with contextlib.suppress(OSError):  # Absolute paths need no such folder on this machine.
        os.chdir(task["folder"])
    print("\n" + json.dumps(fit_one(Namespace(**task["arguments"]), task["log"])))
