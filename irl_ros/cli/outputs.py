"""Check the files that `fit` is asked to write."""

import os
from argparse import Namespace
from pathlib import Path

from irl_ros.errors import IrlError
from irl_ros.export.mended import check_new


def check_outputs(arguments: Namespace) -> None:
    """Refuse, before any work is done, a file that cannot be written or that must not be."""
    others = [arguments.model, *arguments.logs, *arguments.validate, *arguments.params_file]
    if arguments.mend:
        check_new(arguments.mend)
    outputs = arguments.report, arguments.history, arguments.mend, *arguments.export
    for name in filter(None, outputs):
        path = os.path.realpath(name)
        if path in map(os.path.realpath, others):
            raise IrlError(f"{name}: this file is used for something else; choose another name")
        if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path)):
            cause = "it is a folder" if os.path.isdir(path) else "its folder does not exist"
            raise IrlError(f"{name}: cannot be written: {cause}")
        others.append(name)
    if arguments.history and _holds_other_data(arguments.history):
        raise IrlError(
            f"{arguments.history}: --history would overwrite this file, which it did not write. To "
            f"learn from it first, use -p history:={arguments.history}"
        )


def spare_urdf(arguments: Namespace, urdf: str | Path | None) -> None:
    """Refuse to write over the model's URDF."""
    for name in filter(None, (arguments.report, arguments.history)):
        if urdf and os.path.realpath(name) == os.path.realpath(urdf):
            raise IrlError(f"{name}: this file is the model's URDF; choose another name")


def _holds_other_data(path: str) -> bool:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        start = file.read(100).replace(b"observer.", b"")
    return bool(start) and not start.startswith(b"time,status,")
