"""Stream a recording, a table or a bag, into a sink."""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.model.interface import Model
from irl_ros.signals.alignment import AlignmentSettings
from irl_ros.signals.bags import feed_bag, is_bag, read_text_topic
from irl_ros.signals.bags.bag import ENDINGS
from irl_ros.signals.options import LogOptions
from irl_ros.signals.sink import Sink
from irl_ros.signals.tables import feed_table
from irl_ros.signals.tables.formats import holds_tables
from irl_ros.signals.tables.preview import preview_tables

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
        model: Its `columns` say what to read from a table, and its `topics` from a bag or
            from a table for each topic.
        path: A table or a bag, as a file or a folder. The content tells which, not the name.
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
        (feed_table if is_table(log) else feed_bag)(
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


def preview(path: str | Path, options: LogOptions, rows: int) -> dict[str, Array]:
    """Return the first `rows` rows of each column of numbers, for a log that `is_table`.

    The names are those that a model's `columns` would give, such as ``q[1]`` for a list's entry.
    With a table for each topic they are ``topic.column``, which serves under `topics` too, and the
    lengths may differ. An empty cell is NaN. The time is in seconds, if its unit is clear.

    Raises:
        IrlError: The log cannot be read, or is a bag.
    """
    log = existing_log(path)
    try:
        if not is_table(log):
            raise IrlError(f"{log}: this is no table, and no folder of tables")
        return preview_tables(log, options, rows)
    except OSError as error:
        raise IrlError(f"{log}: cannot be read: {error.strerror or error}") from error


def is_table(log: Path) -> bool:
    """Whether a log is a table of some format, or a folder of them, and so no bag."""
    if not log.is_dir():
        return not is_bag(log)
    return holds_tables(log) and not _has_bag_file(log)


def _has_bag_file(folder: Path) -> bool:
    return any(path.name.lower().endswith(ENDINGS) for path in folder.iterdir())


def robot_description(path: str | Path, topic: str, options: LogOptions) -> str | None:
    """Return the URDF that a bag holds on `topic`, or None if the log has no such topic."""
    log = existing_log(path)
    try:
        return None if is_table(log) else read_text_topic(log, topic, options.namespace)
    except OSError as error:
        raise IrlError(f"{log}: cannot be read: {error.strerror or error}") from error


def existing_log(path: str | Path) -> Path:
    """Return the log that `path` stands for.

    A bag's metadata file stands for its folder, and a folder that is no log for the one bag in it.
    """
    log = Path(os.path.expanduser(path))
    if not str(path) or not os.path.exists(log):
        raise IrlError(f"{path}: no such file or folder")
    with suppress(OSError):  # reading it will say why
        if log.is_dir() and not (_has_bag_file(log) or holds_tables(log)):
            bags = [each for each in log.iterdir() if each.is_dir() and _has_bag_file(each)]
            return bags[0] if len(bags) == 1 else log
    return log.parent if log.name == "metadata.yaml" else log
