"""A folder with a table for each topic, as from ulog2csv or bagpy."""

import re
from collections.abc import Callable
from pathlib import Path

from irl_ros.errors import IrlError
from irl_ros.signals.tables.table import Table, Tables, Warn

MAX_TABLES = 500  # PX4 logs about 150 topics; each table may hold a file open
_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".parquet", ".xlsx", ".mat")
# ulog2csv writes LOG_TOPIC_INSTANCE.csv, and most of PX4's topics begin like these.
_PX4 = re.compile(r"(.+?_)(?:vehicle|sensor|actuator|estimator)_.+_0")


def table_files(folder: Path) -> list[Path]:
    """Return the files that are named like tables, without those that other programs hide."""
    files = (path for path in folder.iterdir() if path.suffix.lower() in _ENDINGS)
    return sorted(
        path for path in files if path.is_file() and not path.name.startswith((".", "~$"))
    )


def open_folder(folder: Path, open_file: Callable[[Path], Tables], warn: Warn) -> Tables:
    """Return the tables by their files' names."""
    files = table_files(folder)
    if len(files) > MAX_TABLES:
        raise IrlError(f"{folder}: more than the limit of {MAX_TABLES} tables")
    starts = [found[1] for file in files if (found := _PX4.fullmatch(file.stem))]
    log = min(starts, key=len, default="")  # the name that ulog2csv put before every topic
    tables: dict[str, Table] = {}
    for file in files:
        try:
            inner = open_file(file).by_name
        except IrlError as error:  # it may well be no part of the run
            warn(f"a file is left out: {error}")
            continue
        for part, table in inner.items():
            name = file.stem if len(inner) == 1 else f"{file.stem}/{part}"
            if log and name.startswith(log):
                name, table.from_px4 = name.removeprefix(log).removesuffix("_0"), True
            if tables.setdefault(name, table) is not table:
                raise IrlError(f"{folder}: {tables[name].label} and {file} are both '{name}'")
    if not tables:
        raise IrlError(f"{folder}: none of its tables can be read")
    return Tables(tables, topics=True)
