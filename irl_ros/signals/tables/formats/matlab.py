"""A MATLAB file: v6 and v7 by SciPy, and v7.3, which is HDF5, by h5py.

Each vector or matrix is a column, and a structure's fields are the columns ``run.q``.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from irl_ros.errors import IrlError
from irl_ros.signals.faults import listing
from irl_ros.signals.tables.formats import matlab_5, matlab_7_3
from irl_ros.signals.tables.formats.binary import (
    BATCH_ROWS,
    NamedTable,
    guarded,
    refuse_unpacking,
    refuse_wide,
)
from irl_ros.signals.tables.formats.matrices import KIND, Variable
from irl_ros.signals.tables.matching import (
    MAX_COLUMNS,
    TIME,
    Header,
    MissingColumn,
    Wanted,
    time_place,
)
from irl_ros.signals.tables.table import Batch, Table, Tables, Warn
from irl_ros.signals.tables.text import LineError

_SIMULINK_TIME = "tout"
_OBJECTS = (
    "A table, a timeseries or another object cannot be read outside MATLAB. Save its numbers, as "
    "with table2struct(T, 'ToScalar', true)"
)


def open_matlab(path: Path, stack: ExitStack, warn: Warn) -> Tables:
    """Return one table of all the variables, or one for each structure that has its own time."""
    with path.open("rb") as file:
        is_hdf5 = file.read(8) == b"MATLAB 7"
    with guarded(path, KIND):
        listed = matlab_7_3.variables(path, stack) if is_hdf5 else matlab_5.variables(path)
        found = list(islice(listed, MAX_COLUMNS + 1))
    if len(found) > MAX_COLUMNS:
        raise IrlError(f"{path}: more than the limit of {MAX_COLUMNS} variables")
    variables = {name: v for name, v in found if v and math.prod(v.shape) > 1}
    note = f". {_OBJECTS}" if any(variable is None for _, variable in found) else ""
    if not variables:
        raise IrlError(f"{path}: this MATLAB file holds no vector or matrix of numbers{note}")
    groups: dict[str, dict[str, Variable]] = {}
    for name, variable in variables.items():
        structure, _, field = name.rpartition(".")
        groups.setdefault(structure, {})[field] = variable
    timed = [name for name, group in groups.items() if name and time_place(list(group))]
    if time_place(list(groups.get("", ()))):
        timed = []
    if len(timed) < 2:
        return Tables({"": _Variables(path, str(path), variables, "".join(timed), note)})
    tables: dict[str, Table] = {}
    for structure in timed:
        inside = {n: v for n, v in variables.items() if n.startswith(f"{structure}.")}
        fields = {name.removeprefix(f"{structure}."): v for name, v in inside.items()}
        tables[structure] = _Variables(path, f"{path}, {structure[:100]!r}", fields, "", note)
    return Tables(tables, topics=True)


class _Variables(NamedTable):
    """Matrices with a sample in each row, or in each column: the time's length tells which."""

    def __init__(
        self, path: Path, label: str, variables: Mapping[str, Variable], main: str, note: str
    ) -> None:
        """The fields of the structure `main`, which has the time, go by their own names too."""
        self._own = len(variables)
        short = {n.removeprefix(f"{main}."): v for n, v in variables.items() if main}
        named = {**variables, **{n: v for n, v in short.items() if n not in variables}}
        if _SIMULINK_TIME in named and not time_place(list(named)):
            named[TIME] = named[_SIMULINK_TIME]
        super().__init__(label, list(named))
        self._path, self._variables, self._note = path, list(named.values()), note

    def header(self, wanted: Mapping[str, Wanted] | None) -> Header:
        try:
            header = super().header(wanted)
        except MissingColumn as error:
            raise MissingColumn(0, error.cause + self._note) from None
        if wanted:
            return header
        rows = self._rows(header)
        fit = {
            key: place
            for key, place in header.places.items()
            if rows in (shape := self._variables[place].shape)
            and math.prod(shape) <= rows * MAX_COLUMNS
            and (place < self._own or key == TIME)
        }
        return replace(header, places=fit)

    def batches(self, header: Header, warn: Warn) -> Iterator[Batch]:
        rows, variables = (
            self._rows(header),
            {p: self._variables[p] for p in header.places.values()},
        )
        for place, (shape, _) in variables.items():
            if rows not in shape:
                sides = " by ".join(map(str, shape))
                cause = f"'{listing([self.names[place]])}' is {sides}, but there are {rows} samples"
                raise LineError(0, cause)
            refuse_wide(self.names[place], math.prod(shape) // rows)
        count = sum(math.prod(variable.shape) for variable in variables.values())
        refuse_unpacking(self._path, 8 * count)
        size = min(BATCH_ROWS, 1 + BATCH_ROWS * 256 * rows // max(count, 1))
        for start in range(0, rows, size):
            end, cells = min(start + size, rows), {}
            for place, (shape, read) in variables.items():
                axis = shape.index(rows)
                with guarded(self._path, KIND):
                    part = np.moveaxis(read(axis, slice(start, end)), axis, 0).reshape(
                        end - start, -1
                    )
                cells[place] = part[:, 0] if part.shape[1] == 1 else part
            yield Batch(cells, range(start + 1, end + 1))
            self.progress(end / rows)

    def _rows(self, header: Header) -> int:
        places = [header.places[TIME]] if TIME in header.places else header.places.values()
        return max((max(self._variables[place].shape) for place in places), default=1)
