"""MATLAB files of both kinds."""

import struct
import zlib

import numpy as np
import pytest
from scipy.io.matlab import MatlabObject
from support import formats
from support.formats import IN_LISTS, assert_plain, in_lists, plain

from irl_ros.errors import IrlError

T, X, U = in_lists().values()
either = pytest.mark.parametrize("write", [formats.matlab, formats.matlab_7_3])

LAYOUTS = {
    "a sample in each column": ({"t": T, "x": X.T, "u": U}, IN_LISTS),
    "Simulink's three axes": ({"tout": T, "x": X.T[:, None], "u": U}, IN_LISTS),
    "one structure": ({"run": in_lists()}, IN_LISTS),
    "nested": (
        {"t": T, "a": {"b": {"x": X}, "u": U}},
        "columns: {p: 'a.b.x[0]', v: 'a.b.x[1]', u: a.u}",
    ),
    "one matrix": (
        {"m": np.column_stack([T, X, U])},
        "columns: {t: 'm[0]', p: 'm[1]', v: 'm[2]', u: 'm[3]'}",
    ),
    "a time for each structure": (
        {"state": {"time": T, "x": X}, "command": {"time": T + 1e-4, "u": U}},
        "columns: {p: 'state.x[0]', v: 'state.x[1]', u: command.u}",
    ),
    "other variables": (in_lists() | {"gains": np.eye(3), "long": np.ones(99)}, IN_LISTS),
}


@either
@pytest.mark.parametrize("name", LAYOUTS)
def test_the_same_samples(log, read, write, name):
    variables, columns = LAYOUTS[name]
    write(log, variables)
    assert_plain(read(columns))


@either
def test_a_structure_array_with_a_sample_in_each_element(log, read, write):
    samples = [{"t": t, "x": x, "u": u} for t, x, u in zip(T, X, U, strict=True)]
    if write is formats.matlab:
        samples = np.array([tuple(s.values()) for s in samples], [(n, object) for n in "txu"])
    write(log, {"log": samples})
    assert_plain(read(IN_LISTS))


@either
def test_as_many_entries_as_samples_are_read_by_rows(log, read, write):
    write(log, in_lists(2))
    assert_plain(read(IN_LISTS), 2)


@either
def test_a_variable_of_another_length_is_refused(log, read, write):
    write(log, in_lists() | {"x": X[1:]})
    with pytest.raises(IrlError, match="'x' is 39 by 2, but there are 40 samples"):
        read(IN_LISTS)


def test_an_object_is_explained(log, read):
    table = MatlabObject(np.array([[(U,)]], [("data", object)]), "table")
    formats.matlab(log, {"t": T, "T": table})
    with pytest.raises(IrlError, match=r"no column 'p'.*table2struct"):
        read()


def test_a_variable_that_unpacks_past_the_limit(log, read):
    formats.matlab(log, {"run": plain()}, packed=False)
    content = log.read_bytes()
    packed = zlib.compress(content[128:132] + struct.pack("<I", 2**31) + content[136:])
    log.write_bytes(content[:128] + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(IrlError, match="unpacks to 2048 MiB, past the limit of 1024 MiB"):
        read()


def test_a_type_that_would_crash_scipy(log, read):
    formats.matlab(log, plain(), packed=False)
    log.write_bytes(
        log.read_bytes().replace(struct.pack("<II", 9, 320), struct.pack("<II", 99, 320))
    )
    with pytest.raises(IrlError, match="a variable does not hold what it says"):
        read()


def test_empty_space_past_the_limit_in_hdf5(log, read):
    formats.matlab_7_3(log, {})
    with pytest.importorskip("h5py").File(log, "r+") as file:
        for name in "tpu":
            file.create_dataset(name, (1, 10**10), float, chunks=(1, 1000))
    with pytest.raises(IrlError, match="past the limit of 200 times its size"):
        read()


def test_no_other_file_is_read_through_hdf5(log, read, tmp_path):
    h5py = pytest.importorskip("h5py")
    formats.matlab_7_3(tmp_path / "other", plain())
    U.tofile(tmp_path / "raw")
    formats.matlab_7_3(log, {"t": T})
    with h5py.File(log, "r+") as file:
        file["p"] = h5py.ExternalLink(str(tmp_path / "other"), "p")
        file.create_dataset("u", (1, 40), float, external=[(str(tmp_path / "raw"), 0, 320)])
    with pytest.raises(IrlError, match=r"no column 'p', 'u'\. Its columns are: t\."):
        read()
