"""Stream a recording, a table or a bag, into a sink."""

import logging
import os
from collections.abc import Callable
from pathlib import Path

from irl_ros.errors import IrlError
from irl_ros.model.interface import Model
from irl_ros.signals.alignment import AlignmentSettings
from irl_ros.signals.bags import feed_bag, is_bag, read_text_topic
from irl_ros.signals.options import LogOptions
from irl_ros.signals.sink import Sink
from irl_ros.signals.tables import feed_table

_LOGGER = logging.getLogger("irl_ros")


def feed(
    model: Model,
    path: str | Path,
    sink: Sink,
    settings: AlignmentSettings | None = None,
    warn: Callable[[str], object] = _LOGGER.warning,
    options: LogOptions | None = None,
    progress: Callable[[float], object] = lambda share: None,
) -> None:
    """Give `sink` every sample of a log, in bounded memory.

    Args:
        model: Its `columns` say what to read from a table, and its `topics` from a bag.
        path: A table, a bag's folder, or a bag file. The content tells which, not the name.
        sink: An `Observer`, or something in front of one.
        settings: How to line up a bag's topics, or a table's sparse rows.
        warn: Takes each warning, which names the log.
        options: What the log does not say of itself.
        progress: Is told now and then how much has been read, from 0 to 1.

    Raises:
        IrlError: The log cannot be read, or not in one way only.
    """
    log = existing_log(path)
    try:
        (feed_bag if is_bag(log) else feed_table)(
            model,
            log,
            sink,
            settings or AlignmentSettings(),
            options or LogOptions(),
            lambda text: warn(f"{log}: {text}"),
            progress,
        )
    except OSError as error:
        raise IrlError(f"{log}: cannot be read: {error.strerror or error}") from error


def robot_description(path: str | Path, topic: str, options: LogOptions) -> str | None:
    """Return the URDF that a bag holds on `topic`, or None if the log has no such topic."""
    log = existing_log(path)
    try:
        return read_text_topic(log, topic, options.namespace) if is_bag(log) else None
    except OSError as error:
        raise IrlError(f"{log}: cannot be read: {error.strerror or error}") from error


def existing_log(path: str | Path) -> Path:
    """Return the log that `path` stands for. A bag's metadata file stands for its folder."""
    log = Path(os.path.expanduser(path))
    if not str(path) or not os.path.exists(log):
        raise IrlError(f"{path}: no such file or folder")
    return log.parent if log.name == "metadata.yaml" else log
