"""Open a log as the tables that it holds. Its content tells its format, not its name."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from irl_ros.signals.tables.formats import delimited, excel, folder, lerobot, matlab, parquet, ulog
from irl_ros.signals.tables.table import Tables, Warn

# By how a file begins. Each takes a path, the stack that will close what it opens, and `warn`.
_FORMATS = {
    b"PAR1": parquet.open_parquet,
    b"PK\x03\x04": excel.open_workbook,
    b"ULog\x01\x12\x35": ulog.open_ulog,
    b"MATLAB 5.0": matlab.open_matlab,
    b"MATLAB 7.0": matlab.open_matlab,  # the first files of v7.3 say so
    b"MATLAB 7.3": matlab.open_matlab,
}


def holds_tables(path: Path) -> bool:
    """Whether a folder is a LeRobot data set, or has tables in it."""
    return lerobot.is_data_set(path) or bool(folder.table_files(path))


@contextmanager
def open_tables(path: Path, warn: Warn) -> Iterator[Tables]:
    """Open a file or a folder."""
    with ExitStack() as stack:
        if not path.is_dir():
            yield _open_file(path, stack, warn)
        elif lerobot.is_data_set(path):
            yield lerobot.open_data_set(path, warn)
        else:
            yield folder.open_folder(path, lambda file: _open_file(file, stack, warn), warn)


def _open_file(path: Path, stack: ExitStack, warn: Warn) -> Tables:
    start = b""
    if path.is_file():  # a pipe is not looked into, as that would consume it
        with path.open("rb") as file:
            start = file.read(16)
    found = (opener for magic, opener in _FORMATS.items() if start.startswith(magic))
    return next(found, delimited.open_text)(path, stack, warn)
