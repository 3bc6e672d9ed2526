"""Lists in the cells of a text table, as Python, NumPy, PyTorch and MATLAB print them."""

import re
from collections.abc import Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.signals.tables.matching import MAX_COLUMNS
from irl_ros.signals.tables.numbers import NumberColumn

_LIST = re.compile(
    r"\s*(?:[\w.]{1,20}\((?:'\w', )?(?=\[))?"  # array( or tensor(
    r"(?:[\[{]|\((?![^\s,]*\)))[\s\[(]*"  # (1.5) alone is how accountants write -1.5
    r"(?:np\.\w+\()?[-+]?(?:[\d.]+(?:e[-+]?\d+)?|nan|inf)(?:[\s,;\])}]|$)",
    re.IGNORECASE,
)
_WRAPPING = re.compile(r"\barray\('\w'|\b(?:dtype|device)=[^,)]*|\b[a-z][\w.]{0,20}\(|[\[\](){}]")
_DECIMAL_COMMAS = re.compile(r"\d,\d[^\])]{0,40}[\s;][-+]?\d|\d[\s;]+[-+]?\d+,\d")
_BARE = re.compile(r'"[^"]*(?:"|$)|(?<![^,;\t| ])(\[[^\[\]"]*\])(?![^,;\t| ])')
_NAME = re.compile(r"[^\s,;'\"\[\]()]+")


def is_list(cell: str) -> bool:
    """Whether a cell is a list of numbers, or the first line of one."""
    return bool(_LIST.match(cell))


def quote_lists(line: str) -> str:
    """Put quotes round the lists that have none, so that a separator in one splits nothing."""
    return _BARE.sub(lambda found: f'"{found[1]}"' if found[1] else found[0], line)


def list_of_names(cell: str) -> list[str]:
    """Return the names in a cell such as ``['elbow', 'wrist']``."""
    return _NAME.findall(cell)


def read_lists(column: NumberColumn, cells: Sequence[str], lines: Sequence[int]) -> Array:
    """Return the (N, k) entries of the cells, masked where a list is short. Nesting is undone."""
    lists = [_entries(column, cell, line) for cell, line in zip(cells, lines, strict=True)]
    counts = np.array([len(entries) for entries in lists])
    flat = [entry for entries in lists for entry in entries]
    return padded(column.read(flat, np.repeat(lines, counts).tolist()), counts)


def padded(values: Array, counts: Array) -> Array:
    """Return lists that stand end to end as the rows of a masked matrix."""
    there = np.arange(counts.max(initial=0)) < counts[:, None]
    matrix = np.ma.masked_all(there.shape)
    matrix[there] = values
    return matrix


def _entries(column: NumberColumn, cell: str, line: int) -> list[str]:
    if "..." in cell:
        raise column.error(line, cell, "was shortened when it was printed. Save it as Parquet")
    if sum(map(cell.count, "[({")) != sum(map(cell.count, "])}")):
        raise column.error(line, cell, "is not a whole list")
    text = _WRAPPING.sub(" ", cell).replace(";", " ")
    if "." not in cell and _DECIMAL_COMMAS.search(cell):
        entries = [entry for part in text.split() if (entry := part.strip(","))]
    else:
        entries = text.replace(",", " ").split()
    if len(entries) > MAX_COLUMNS:
        raise column.error(line, cell, f"has more than the limit of {MAX_COLUMNS} entries")
    return entries
