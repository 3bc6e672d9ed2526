"""Parquet files, and LeRobot's data sets of them."""

import numpy as np
import pytest
from support import formats
from support.formats import IN_LISTS, assert_plain, episode, in_lists, plain
from support.messages import Collector

from irl_ros.errors import IrlError
from irl_ros.model import load_model
from irl_ros.signals.logs import feed, preview
from irl_ros.signals.options import LogOptions

arrow = pytest.importorskip("pyarrow")
TICKS = 1_700_000_000_123_456_789 + 5_000_000 * np.arange(40)
X = in_lists()["x"]

SAME = {
    "nanoseconds": {"t": TICKS},
    "dates": {"t": arrow.array(TICKS, arrow.timestamp("ns", "Europe/Berlin"))},
    "durations": {"t": arrow.array(5 * np.arange(40), arrow.duration("ms"))},
    "times of day": {"t": arrow.array(5000 * np.arange(40), arrow.time64("us"))},
    "lists of a fixed size": {"x": arrow.FixedSizeListArray.from_arrays(X.ravel(), 2)},
    "lists of lists": {"x": X[:, :, None].tolist()},
    "lists of one": {"u": plain()["u"][:, None]},
    "lists as text": {"x": [str(row) for row in X.tolist()]},
    "numbers as text": {"u": arrow.array(plain()["u"].astype(str).tolist()).dictionary_encode()},
    "images beside": {"top": [{"bytes": b"\x89PNG", "path": None}] * 40},
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_samples(log, read, name):
    formats.parquet(log, in_lists() | SAME[name], row_group_size=16)
    assert_plain(read(IN_LISTS))


def test_fields_of_a_structure(log, read):
    formats.parquet(log, in_lists() | {"x": [{"a": {"p": p}, "b": [v]} for p, v in X.tolist()]})
    assert_plain(read("columns: {p: x.a.p, v: 'x.b[0]'}"))


def test_a_null_or_short_list_shifts_no_other_row(log, read):
    lists = X.tolist()
    lists[3], lists[9] = None, lists[9][:1]
    formats.parquet(log, in_lists() | {"x": lists})
    found = preview(log, LogOptions(), 40)
    assert np.flatnonzero(found["x[0]"] != X[:, 0]).tolist() == [3]
    assert np.flatnonzero(found["x[1]"] != X[:, 1]).tolist() == [3, 9]


def test_a_list_needs_its_entry(log, read):
    formats.parquet(log, in_lists())
    with pytest.raises(IrlError, match=r"log: column 'x' has 2 entries in a row.* 'x\[0\]'"):
        read("columns: {p: x}")


def test_a_file_that_unpacks_past_the_limit(log, read):
    formats.parquet(log, dict.fromkeys("tpu", np.zeros(5_000_000, bool)), compression="zstd")
    with pytest.raises(IrlError, match="past the limit of 200 times its size"):
        read()


def test_a_list_past_the_limit(log, read):
    formats.parquet(log, {"t": [0], "u": [0], "x": np.zeros((1, 30_000))})
    with pytest.raises(IrlError, match="'x' has more than the limit of 20000 entries"):
        read(IN_LISTS)


@pytest.mark.parametrize(
    ("version", "names", "columns"),
    [
        (3, ["p.pos", "v.pos"], "{u: p_target}"),
        (3, ["p.pos", "p.vel"], "{v: p_velocity, u: 'action[p]'}"),
        (2, ["main_p", "main_v"], "{u: 'action[0]'}"),
        (2, {"motors": ["p", "v"]}, "{v: 'observation.state[v]', u: p_target}"),
        (2, {"v": 1, "p": 0}, "{u: p_target}"),
        (3, None, "{p: 'observation.state[0]', v: 'observation.state[1]', u: action}"),
    ],
)
def test_a_data_set_by_its_joints_names(log, read, version, names, columns):
    formats.lerobot(log, [episode()] * 3, names, ["p.pos"], version)
    sink = read(f"columns: {columns}")
    assert sink.breaks == [(40, "next episode"), (80, "next episode")]
    assert sink.rows == 3 * np.column_stack(list(plain().values())[1:]).tolist()
    [warning] = sink.warnings
    assert "states no units" in warning


def test_the_word_on_units_holds_a_cure_that_ends_it(log, tmp_path):
    formats.lerobot(log, [episode()], ["p.pos", "v.pos"], ["p.pos"])
    text = "states: [p]\ninputs: [p_target]\nunknowns: [k]\ndynamics: [dot(p) = k*p_target]\n"

    def warnings(more):
        (tmp_path / "model.yaml").write_text(text + more)
        model, found = load_model(tmp_path / "model.yaml"), []
        feed(model, log, Collector(model), warn=found.append)
        return found

    [warning] = warnings("")
    assert "p_target reaches 1274, which is too much for an angle in radians" in warning
    [warning] = warnings(warning.partition("as in ")[2].replace(" and ", "\n"))
    assert "p_target" not in warning
    assert "too much" not in warning


def test_a_preview_of_a_data_set_gives_each_entry_once(log):
    formats.lerobot(log, [episode()] * 2, ["a.pos", "b.pos"], None, version=2)
    found = preview(log, LogOptions(), 50)
    assert list(found) == ["a", "b", "timestamp", "action[0]", "episode_index"]
    np.testing.assert_equal(found["b"][38:42], X[[38, 39, 0, 1], 1])


def test_names_that_do_not_fit_their_list_are_refused(log, read):
    formats.lerobot(log, [episode()], ["p", "v", "w"], ["p"])
    with pytest.raises(IrlError, match=r"has 3 names for 'observation\.state'"):
        read("columns: {u: p_target}")


def test_a_data_set_whose_files_were_never_fetched(log, read):
    formats.lerobot(log, [episode()], None, None)
    next(log.glob("data/*/*")).write_text("version https://git-lfs.github.com/spec/v1\n")
    with pytest.raises(IrlError, match="git lfs pull"):
        read()
