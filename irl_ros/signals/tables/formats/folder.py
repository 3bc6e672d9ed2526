"""A folder with a table for each topic, as from ulog2csv or bagpy."""

import re
from collections.abc import Callable
from pathlib import Path

from irl_ros.errors import IrlError
from irl_ros.signals.tables.table import Table, Tables

MAX_TABLES = 500  # PX4 logs about 150 topics; each table may hold a file open
_ENDINGS = (".csv", ".tsv", ".txt", ".dat", ".parquet", ".xlsx", ".mat")
# ulog2csv writes LOG_TOPIC_INSTANCE.csv, in microseconds. Most of PX4's topics begin like these.
_INSTANCE = re.compile(r".+_.+_[0-9]{1,2}")
_PX4 = re.compile(r"(?<=_)(?:vehicle|sensor|actuator|estimator)_")


def table_files(folder: Path) -> list[Path]:
    """Return the files that are named like tables, without those that other programs hide."""
    files = (path for path in folder.iterdir() if path.suffix.lower() in _ENDINGS)
    return sorted(
        path for path in files if path.is_file() and not path.name.startswith((".", "~$"))
    )


def open_folder(folder: Path, open_file: Callable[[Path], Tables]) -> Tables:
    """Return the tables by their files' names."""
    files = table_files(folder)
    if len(files) > MAX_TABLES:
        raise IrlError(f"{folder}: more than the limit of {MAX_TABLES} tables")
    px4 = {f for f in files if _INSTANCE.fullmatch(f.stem) and _begins_with_timestamp(f)}
    starts = [f.stem[: found.start()] for f in px4 if (found := _PX4.search(f.stem))]
    log = min(starts, key=len, default="")  # the name that ulog2csv put before every topic
    tables: dict[str, Table] = {}
    for file in files:
        inner = open_file(file).by_name
        for part, table in inner.items():
            name = file.stem if len(inner) == 1 else f"{file.stem}/{part}"
            if starts and file in px4:
                name, table.time_unit = name.removeprefix(log).removesuffix("_0"), "us"
            if tables.setdefault(name, table) is not table:
                raise IrlError(f"{folder}: {tables[name].label} and {file} are both '{name}'")
    return Tables(tables, topics=True)


def _begins_with_timestamp(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(re.match(rb"timestamp\W[^\n]*\n[0-9]+[^.0-9]", file.read(1 << 16)))
