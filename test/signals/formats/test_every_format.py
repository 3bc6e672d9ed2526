"""What holds for all the formats alike."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from support import formats
from support.formats import IN_LISTS, PX4, assert_plain, in_lists, plain

from irl_ros.errors import IrlError
from irl_ros.learning.run.observer import Observer
from irl_ros.model import load_model
from irl_ros.signals.logs import feed, preview
from irl_ros.signals.options import LogOptions


def workbook(path, columns):
    formats.excel(
        path,
        {
            "log": formats.rows(
                {n: np.array([str(x) for x in c.tolist()]) for n, c in columns.items()}
            )
        },
    )


def one_topic(path, columns):
    stamps = (1e6 * columns["t"]).round().astype(np.uint64)
    formats.ulog(path, {"cart": {"timestamp": stamps, "x": columns["x"], "u": columns["u"]}})


WRITERS = {
    "csv": formats.csv,
    "parquet": formats.parquet,
    "matlab": formats.matlab,
    "matlab 7.3": formats.matlab_7_3,
    "excel": workbook,
    "ulog": one_topic,
}
LIBRARIES = {"parquet": "pyarrow", "matlab 7.3": "h5py", "excel": "openpyxl", "ulog": "pyulog"}


@pytest.fixture(params=WRITERS)
def kind(request):
    pytest.importorskip(LIBRARIES.get(request.param, "numpy"))
    return request.param


def test_the_same_samples_over_several_batches(log, read, kind):
    count = 300 if kind == "excel" else 9000
    WRITERS[kind](log, in_lists(count))
    assert_plain(read(IN_LISTS), count)


def test_a_rate_overrides_the_times(log, read, kind):
    WRITERS[kind](log, in_lists() | {"t": np.arange(40) / 250})
    assert_plain(read(IN_LISTS, rate=200))


def test_a_preview_names_the_columns_as_a_model_would(log, read, kind):
    WRITERS[kind](log, in_lists())
    found = preview(log, LogOptions(), 7)
    t, u, p, v = sorted(found)
    np.testing.assert_allclose([found[name] for name in (t, p, v, u)], list(plain(7).values()))
    assert_plain(read(f"columns: {{t: '{t}', p: '{p}', v: '{v}', u: '{u}'}}"))


def test_a_missing_column_or_entry_is_named(log, read, kind):
    WRITERS[kind](log, in_lists())
    with pytest.raises(IrlError, match=r"log.* column 'y\[0\]'"):
        read("columns: {p: 'y[0]'}")
    with pytest.raises(IrlError, match=r"log.* 'x\[2\]'"):
        read("columns: {p: 'x[0]', v: 'x[2]'}")


@pytest.mark.parametrize("kind", LIBRARIES, indirect=True)
def test_a_missing_library_gets_its_command(log, read, kind, monkeypatch):
    WRITERS[kind](log, in_lists())
    monkeypatch.setitem(sys.modules, LIBRARIES[kind], None)
    with pytest.raises(IrlError, match=f"-m pip install {LIBRARIES[kind]}$"):
        read(IN_LISTS)


@pytest.mark.parametrize("kind", ["parquet", "matlab", "matlab 7.3", "excel"], indirect=True)
def test_a_file_that_is_cut_short_is_called_damaged(log, read, kind):
    WRITERS[kind](log, in_lists())
    log.write_bytes(log.read_bytes()[:-100])
    with pytest.raises(IrlError, match=r"log: this .* is damaged"):
        read(IN_LISTS, PX4)


def test_a_preview_of_text_needs_no_clean_table(log):
    log.write_text("Run 7\nrate;200\n\nstamp [ms];mode;x;late\nms;-;m;m\n5;on;0,5;\n10;on;1,5;2\n")
    found = preview(log, LogOptions(), 100)
    np.testing.assert_equal(
        found, {"stamp [ms]": [0.005, 0.01], "x": [0.5, 1.5], "late": [np.nan, 2]}
    )


def test_a_preview_of_an_echo_names_its_joints(log):
    log.write_text("".join(f"17,{k},base,a,b,0.{k},1.0,,2.0,3.0\n" for k in range(5)))
    found = preview(log, LogOptions(), 3)
    assert list(found)[1:3] == ["joint_states.position[b]", "joint_states.effort[a]"]
    assert found["joint_states.position[a]"].tolist() == [0, 0.1, 0.2]


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "needs"),
    [
        ("excel", ["openpyxl"]),
        ("lerobot_list_cells", ["pinocchio"]),
        ("lerobot_parquet", ["pinocchio", "pyarrow"]),
        ("matlab", ["pinocchio"]),
        ("table_per_topic", []),
        ("ulog", ["pyulog"]),
    ],
)
def test_logs_as_other_tools_save_them_give_the_true_values(name, needs):
    folder = Path(os.environ.get("IRL_ROS_DATA", ""), "formats", name)
    if not folder.is_dir():
        pytest.skip(f"IRL_ROS_DATA has no formats/{name}")
    for library in needs:
        pytest.importorskip(library)
    observer = Observer(model := load_model(folder / "model.yaml"))
    feed(model, next(folder.glob("log.*"), folder), observer)
    found, truth = observer.flush().to_json(), yaml.safe_load((folder / "truth.yaml").read_text())
    assert found["status"] == "converged"
    assert {name: found["estimates"][name] for name in truth} == pytest.approx(truth, rel=0.02)
