"""Cells to numbers, with a decimal point or a decimal comma, and never by a guess."""

import math
import re
from collections.abc import Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.signals.tables.text import LineError, quoted

# Text; or else (N,) numbers or dates, or the (N, k) entries of lists, masked where there is none.
Cells = Sequence[str] | Array

_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"\s*[-+]?[1-9]\d{0,2}[.,]\d{3}\s*")  # 1,234: is that one, or a thousand?
_WORDS = {
    **dict.fromkeys(("", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "?"), math.nan),
    **dict.fromkeys(("nan", "-nan", "-nan(ind)", "1.#qnan", "-1.#ind", "#num!"), math.nan),
    **{"inf": math.inf, "+inf": math.inf, "-inf": -math.inf},
    **{"infinity": math.inf, "-infinity": -math.inf, "true": 1.0, "false": 0.0},
}
_MARK_NAMES = {".": "point", ",": "comma"}


def is_number(cell: str) -> bool:
    """Whether a cell is a finite number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(_tidy(cell)))


def is_text(cell: str) -> bool:
    """Whether a cell is neither a number, nor empty, nor a word such as NaN."""
    return not is_number(cell) and _tidy(cell).lower() not in _WORDS


def _tidy(cell: str) -> str:
    return cell.strip().replace("\u2212", "-")


class NumberColumn:
    """One column of numbers. It keeps to one decimal mark."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.mark = ""  # until one has been seen
        self.doubt: tuple[int, str] | None = None  # a line and cell, while the mark may be grouping

    def read(self, cells: Cells, lines: Sequence[int]) -> Array:
        """Return the cells' values. An empty cell is NaN."""
        if isinstance(cells, np.ndarray):
            if cells.dtype.kind in "mM":
                raise self.error(lines[0], str(cells[0]), "is not a number")
            with np.errstate(invalid="ignore"):  # a signalling NaN
                return np.ma.filled(cells.astype(float), np.nan)
        joined = "".join(cells)
        if "_" not in joined:  # which float() would take for a grouping mark
            try:
                plain = [cell.replace(",", ".") for cell in cells] if "," in joined else cells
                values = np.fromiter(map(float, plain), float, len(cells))
            except ValueError:
                pass
            else:
                self._check_mark(joined, cells, lines)
                return values
        values = np.array([self._value(*pair) for pair in zip(cells, lines, strict=True)])
        numbers = [cell if math.isfinite(v) else "" for cell, v in zip(cells, values, strict=True)]
        self._check_mark("".join(numbers), numbers, lines)
        return values

    def error(self, line: int, cell: str, cause: str) -> LineError:
        """Return an error about one cell."""
        return LineError(line, f"{quoted(cell)} in column {quoted(self.name)} {cause}")

    def _value(self, cell: str, line: int) -> float:
        if not cell:
            return math.nan
        text = _tidy(cell)
        if _NUMBER.fullmatch(text):
            return float(text.replace(",", "."))
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        if re.fullmatch(r"[-+]?\d{1,3}([.,' \xa0\u202f]\d{3})+([.,]\d*)?", text):
            raise self.error(line, cell, "has thousands separators. Save the table without them")
        if re.match(r"[^\[]{0,20}\[\W*\d", text):
            cause = f"is a list. Name one of its entries, as in '{self.name[:60]}[0]'"
            raise self.error(line, cell, cause)
        raise self.error(line, cell, "is not a number")

    def _check_mark(self, joined: str, cells: Sequence[str], lines: Sequence[int]) -> None:
        marks = [mark for mark in ".," if mark in joined]
        if not marks or (marks == [self.mark] and not self.doubt):
            return
        for cell, line in zip(cells, lines, strict=True):
            mark = "." if "." in cell else "," if "," in cell else ""
            if not mark:
                continue
            if not self.mark:
                self.mark, self.doubt = mark, (line, cell)
            if mark != self.mark:
                used = _MARK_NAMES[self.mark]
                raise self.error(line, cell, f"is ambiguous: the rows above use a decimal {used}")
            if self.doubt and not _GROUPED.fullmatch(cell):
                self.doubt = None


def refuse_ambiguous(columns: Sequence[NumberColumn], separator: str) -> None:
    """Refuse a column in which every mark may group thousands, unless the table shows otherwise."""
    proven = {column.mark for column in columns if column.mark and not column.doubt}
    usual = proven or ({".", ","} if separator == ";" else {"."})
    marks = {column.mark for column in columns if column.mark}
    for column in columns:
        if column.doubt and (usual & marks != {column.mark}):
            raise column.error(
                *column.doubt,
                f"is ambiguous: its {_MARK_NAMES[column.mark]} may mark decimals or thousands. "
                "Save the table with decimal points and no thousands separators",
            )
