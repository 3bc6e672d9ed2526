"""A table's lines, whichever program saved it."""

import io
import os
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from pathlib import Path

from irl_ros.errors import IrlError
from irl_ros.model.text_file import detect_encoding

MAX_LINE = 1 << 20  # characters
_BLOCK = 1 << 16
LFS_POINTER = b"version https://git-lfs"

_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive, which cannot be read from a pipe",
    b"\xd0\xcf\x11\xe0": "an old or an encrypted Excel workbook; save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"\x93NUMPY": "a NumPy array; write it with numpy.savetxt and a header",
    b"PAR1": "a Parquet file, which cannot be read from a pipe",
    LFS_POINTER: "what Git LFS leaves in place of a file; fetch that with `git lfs pull`",
    b"ARROW1": "an Arrow file; save it as Parquet",
    b"ULog\x01": "a ULog, which cannot be read from a pipe",
    b"\x89HDF": "an HDF5 file; export it as CSV",
    b"MATLAB 5": "a MATLAB file, which cannot be read from a pipe",
}
_CODE_PAGES = (
    *(f"cp{number}" for number in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)),
    *("cp850", "cp866", "mac_roman"),
)


class LineError(IrlError):
    """What is wrong at one line or row; 0 stands for none. `Table.located` adds the file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")
        self.line, self.cause = line, cause


def read_lines(path: Path, progress: Callable[[float], object]) -> Generator[str, None, None]:
    """Yield each line without its end. Bytes that are not UTF-8 are kept, for `spellings`."""
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        encoding = _encoding(file.peek(64)[:64])
        errors = "surrogateescape" if encoding == "utf-8" else "replace"
        text = io.TextIOWrapper(file, encoding, errors)
        count, rest = 0, ""
        while block := text.read(_BLOCK):
            # Files joined end to end hold several marks; a crash leaves NULs at the end.
            *lines, rest = (rest + block.replace("\ufeff", "")).split("\n")
            if rest.endswith("\0"):
                rest = rest.rstrip("\0") + "\0"
            count += len(lines)
            if len(rest) > MAX_LINE:
                raise LineError(count + 1, f"longer than the limit of {MAX_LINE} characters")
            yield from lines
            if size:
                progress(file.tell() / size)
        yield rest.rstrip("\0\x1a")


def likeliest(text: str) -> str:
    """Return text that may be in a legacy code page, as it most likely reads."""
    return next(spellings(text))


def spellings(text: str) -> Iterator[str]:
    """Yield the ways to read text that may be in a legacy code page, the likeliest first."""
    try:
        text.encode()
    except UnicodeEncodeError:
        raw = text.encode(errors="surrogateescape")
        for page in _CODE_PAGES:
            with suppress(UnicodeDecodeError):
                yield raw.decode(page)
    else:
        yield text


def quoted(cell: str) -> str:
    """Return a cell as a message shows it."""
    return repr(likeliest(cell.strip()[:60]))


def _encoding(start: bytes) -> str:
    for magic, what in _NOT_TEXT.items():
        if start.startswith(magic):
            raise LineError(1, f"this is not a text table but {what}")
    return detect_encoding(start)
