"""A LeRobot data set, v2 or v3: Parquet files under data/, and their names in meta/info.json."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from irl_ros.errors import IrlError
from irl_ros.model.interface import Model
from irl_ros.model.text_file import read_text
from irl_ros.signals.faults import listing
from irl_ros.signals.tables.formats.binary import NamedTable, guarded
from irl_ros.signals.tables.formats.parquet import ParquetTable
from irl_ros.signals.tables.matching import Header, Wanted
from irl_ros.signals.tables.numbers import Cells
from irl_ros.signals.tables.table import Batch, Tables, Warn

_INFO = "meta/info.json"
_MAX_INFO = 1 << 22  # bytes
# What a URDF model puts after a joint's name: by an entry's ending, or else by its column.
_ENDINGS = {"pos": "", "vel": "_velocity", "effort": "_effort", "torque": "_effort"}
_COLUMNS = {
    "observation.state": "",
    "observation.velocity": "_velocity",
    "observation.effort": "_effort",
    "action": "",
}
_TURN = 2 * math.pi


def is_data_set(path: Path) -> bool:
    """Whether a folder is a LeRobot data set."""
    return (path / _INFO).is_file()


def open_data_set(path: Path, warn: Warn) -> Tables:
    """Return all the episodes as one table."""
    files = sorted(path.glob("data/**/*.parquet"), key=lambda file: (len(str(file)), file))
    if not files:
        raise IrlError(f"{path}: this LeRobot data set has no Parquet file under data/")
    with guarded(path / _INFO, "file"):
        info = json.loads(read_text(path / _INFO, _MAX_INFO))
        labels = {name: _labels(entry.get("names")) for name, entry in info["features"].items()}
    return Tables({"": _DataSet(path, files, labels)})


def _labels(names: Any) -> list[str]:
    """Return the names of a list's entries, in any of the forms that data sets have them in."""
    if isinstance(names, dict):
        numbered = all(isinstance(value, int) for value in names.values())
        names = sorted(names, key=names.__getitem__) if numbered else list(names.values())
    if not isinstance(names, list):
        return []
    return [
        label for name in names for label in ([name] if isinstance(name, str) else _labels(name))
    ]


def _signal(column: str, label: str) -> str | None:
    """Return what a URDF model calls an entry: `elbow_target` for the action `elbow.pos`."""
    joint, _, ending = label.rpartition(".")
    if column not in _COLUMNS:
        return None
    joint, suffix = (joint, _ENDINGS[ending]) if ending in _ENDINGS else (label, "")
    joint = re.sub("^main_", "", joint)  # what v2 calls the only arm
    if column == "action":
        return None if suffix else f"{joint}_target"
    return joint + (_COLUMNS[column] or suffix)


class _DataSet(NamedTable):
    """The files' own columns, and after them each named entry under its names."""

    time_unit = "s"

    def __init__(self, path: Path, files: list[Path], labels: Mapping[str, list[str]]) -> None:
        self._files = files
        own = ParquetTable(files[0]).names
        joints: dict[str, tuple[str, int]] = {}
        labelled: dict[str, tuple[str, int]] = {}
        for column in own:
            for index, label in enumerate(labels.get(column, ())):
                if signal := _signal(column, label):
                    joints.setdefault(signal, (column, index))
                if not label.isdigit():  # which would be taken for its place
                    labelled.setdefault(f"{column}[{label}]", (column, index))
                    labelled.setdefault(f"{column}[{label.removesuffix('.pos')}]", (column, index))
        self._joints = {name: entry for name, entry in joints.items() if name not in own}
        self._entries = self._joints | labelled
        self._counts = {column: len(labels.get(column, ())) for column in own}
        super().__init__(str(path), [*self._joints, *own, *labelled])

    def header(self, wanted: Mapping[str, Wanted] | None) -> Header:
        header = super().header(wanted)
        if wanted:
            return header
        # Each entry once: under its joint's name if all in its list have one, and else by number.
        named = [column for column, _ in self._joints.values()]
        whole = {
            column for column, count in self._counts.items() if 1 < count == named.count(column)
        }
        shown = {name for name, (column, _) in self._joints.items() if column in whole}
        shown |= self._counts.keys() - whole
        return replace(
            header, places={k: p for k, p in header.places.items() if self.names[p] in shown}
        )

    def batches(self, header: Header, warn: Warn) -> Iterator[Batch]:
        names = {place: self.names[place] for place in header.places.values()}
        columns = {place: self._entries.get(name, (name,))[0] for place, name in names.items()}
        done = 0
        for count, file in enumerate(self._files):
            table = ParquetTable(file)
            if absent := sorted({*columns.values()} - {*table.names}):
                raise IrlError(f"{file}: it lacks the column {listing(absent)}")
            places = {column: table.names.index(column) for column in columns.values()}
            for batch in table.batches(Header(0, "", table.names, places), warn):
                cells = {p: self._cells(names[p], batch.cells[places[columns[p]]]) for p in names}
                yield Batch(cells, range(done + 1, done + len(batch.lines) + 1))
                done += len(batch.lines)
            self.progress((count + 1) / len(self._files))

    def remarks(self, model: Model, header: Header, largest: Mapping[str, float]) -> list[str]:
        """Speak of the units, unless the model converts the positions."""
        as_read = (name for name in (*model.states, *model.inputs) if name in largest)
        if not (positions := [n for n in as_read if not n.endswith(("_velocity", "_effort"))]):
            return []
        note = "a LeRobot data set states no units, and its values are used as they are"
        name = max(positions, key=largest.__getitem__)
        if largest[name] > _TURN:
            note += (
                f". {name} reaches {largest[name]:.4g}, which is too much for an angle in radians"
            )
        return [
            f"{note}. LeRobot's own arms record degrees, or -100 to 100 over each joint's "
            f"calibrated range. Convert such a signal in the model, as in columns: {{raw: "
            f"'{listing([header.name(name)])}'}} and define: {{{name}: raw*pi/180}}"
        ]

    def _cells(self, name: str, cells: Cells) -> Cells:
        if name not in self._entries:
            return cells
        column, index = self._entries[name]
        count = self._counts[column]
        if not isinstance(cells, np.ndarray) or cells.size not in (0, count * len(cells)):
            raise IrlError(
                f"{self.label}: {_INFO} has {count} names for '{listing([column])}', which holds "
                f"another count of numbers. Name its entries by number, as '{listing([column])}[0]'"
            )
        return (
            cells.reshape(len(cells), -1)[:, index] if cells.size else np.ma.masked_all(len(cells))
        )
