"""Write one small log of the cart in each format. Columns are a dict of arrays, by name."""

import json
import struct

import numpy as np
import pytest

IN_LISTS = "columns: {p: 'x[0]', v: 'x[1]'}"
PX4 = {"p": "vehicle_state.x[0]", "v": "vehicle_state.x[1]", "u": "actuator_force.u"}


def plain(count=40):
    k = np.arange(count)
    return {"t": k / 200, "p": np.sin(k / 50), "v": 4 * np.cos(k / 50), "u": 1234.5 + k}


def in_lists(count=40):
    t, p, v, u = plain(count).values()
    return {"t": t, "x": np.column_stack([p, v]), "u": u}


def px4_topics(count=40):
    t, x, u = in_lists(count).values()
    stamps = (83e6 + 1e6 * t).round().astype(np.uint64)
    return {
        "vehicle_state": {"timestamp": stamps, "x": x},
        "actuator_force": {"timestamp": stamps + np.uint64(180), "u": u},
    }


def episode(count=40):
    t, x, u = in_lists(count).values()
    return {"timestamp": t, "observation.state": x, "action": u[:, None]}


def rows(columns):
    return [list(columns), *map(list, zip(*(c.tolist() for c in columns.values()), strict=True))]


def csv(path, columns):
    """A matrix becomes the columns `x[0]`, `x[1]`."""
    flat = {}
    for name, column in columns.items():
        entries = enumerate(column.T) if column.ndim > 1 else ()
        flat |= {f"{name}[{index}]": entry for index, entry in entries} or {name: column}
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows(flat)))


def parquet(path, columns, **options):
    arrow = pytest.importorskip("pyarrow")
    listed = {n: list(c) if getattr(c, "ndim", 1) > 1 else c for n, c in columns.items()}
    pytest.importorskip("pyarrow.parquet").write_table(arrow.table(listed), path, **options)


def lerobot(folder, episodes, states, actions, version=3):
    """In v2 each episode has a file; in v3 many share one."""
    episodes = [
        {**e, "episode_index": np.full(len(e["timestamp"]), n)} for n, e in enumerate(episodes)
    ]
    files = {f"episode_{n:06}.parquet": e for n, e in enumerate(episodes)}
    if version == 3:
        files = {
            "file-000.parquet": {n: np.concatenate([e[n] for e in episodes]) for n in episodes[0]}
        }
    (folder / "data/chunk-000").mkdir(parents=True)
    for name, columns in files.items():
        parquet(folder / "data/chunk-000" / name, columns)
    features = {
        "observation.state": {"dtype": "float32", "names": states},
        "action": {"dtype": "float32", "names": actions},
        "observation.images.top": {"dtype": "video", "names": ["height", "width", "channels"]},
        "timestamp": {"dtype": "float32", "names": None},
    }
    (folder / "meta").mkdir()
    info = {"codebase_version": f"v{version}.0", "fps": 200, "features": features}
    (folder / "meta/info.json").write_text(json.dumps(info, indent=1))


def matlab(path, columns, packed=True):
    from scipy.io import savemat

    savemat(path, columns, appendmat=False, do_compression=packed)


def matlab_7_3(path, columns):
    """A dict is a structure, and a list of dicts a structure array."""
    h5py = pytest.importorskip("h5py")

    def write(group, name, value):
        if isinstance(value, np.ndarray | float):
            node = group.create_dataset(name, data=np.atleast_2d(value.T), compression="gzip")
            node.attrs["MATLAB_class"] = np.bytes_("double")
            return node
        node = group.create_group(name)
        node.attrs["MATLAB_class"] = np.bytes_("struct")
        for field in value if isinstance(value, dict) else value[0]:
            if isinstance(value, dict):
                write(node, field, value[field])
            else:
                store = file.require_group("#refs#")
                links = [[write(store, str(len(store)), each[field]).ref] for each in value]
                node.create_dataset(field, data=links, dtype=h5py.ref_dtype)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in columns.items():
            write(file, name, value)
    with path.open("r+b") as start:
        start.write(b"MATLAB 7.3 MAT-file, HDF5 schema 1.00 .".ljust(124) + b"\0\2IM")


def excel(path, sheets):
    """Each sheet is a list of rows."""
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
    book.save(path)


def ulog(path, topics, types=()):
    """A topic is a name, or a name and an instance. `types` are more lines of definitions."""

    def message(kind, content):
        return struct.pack("<HB", len(content), ord(kind)) + content

    top, added, data = [message("F", line.encode()) for line in types], [], []
    for number, (topic, columns) in enumerate(topics.items()):
        name, instance = (topic, 0) if isinstance(topic, str) else topic
        stamps, *values = columns.values()
        sizes = [f"[{column.shape[1]}]" if column.ndim > 1 else "" for column in values]
        fields = "".join(f"double{s} {n};" for s, n in zip(sizes, list(columns)[1:], strict=True))
        top.append(message("F", f"{name}:uint64_t timestamp;{fields}".encode()))
        added.append(message("A", struct.pack("<BH", instance, number) + name.encode()))
        for stamp, row in zip(stamps.tolist(), np.column_stack(values), strict=True):
            data.append((stamp, message("D", struct.pack("<HQ", number, stamp) + row.tobytes())))
    parts = [*top, *added, *(content for _, content in sorted(data))]
    path.write_bytes(b"ULog\x01\x12\x35\x01" + bytes(8) + b"".join(parts))


def assert_plain(sink, count=40, warnings=0):
    """The sink has the samples of `plain`, whatever their first time."""
    t, *signals = plain(count).values()
    np.testing.assert_allclose(np.subtract(sink.times, sink.times[0]), t, atol=5e-7)
    np.testing.assert_allclose(sink.rows, np.column_stack(signals), rtol=1e-7)
    assert all(sink.fresh)
    assert len(sink.warnings) == warnings, sink.warnings
