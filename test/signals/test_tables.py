"""A table as people really save it gives the clean one's samples, or an error that says why not."""

import codecs
import math
import os
import re
import threading
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.messages import Collector, cart

from irl_ros.errors import IrlError
from irl_ros.signals.logs import feed
from irl_ros.signals.options import LogOptions
from irl_ros.signals.tables import rows

DATA = [[k / 200, math.sin(k / 50), -1e-7 * k, 1234.5 + k] for k in range(40)]
HEADER = "t,p,v,u"


def table(header=HEADER, separator=",", row=lambda k, cells: cells, data=DATA):
    lines = [separator.join(row(k, list(map(repr, values)))) for k, values in enumerate(data)]
    return "\n".join([header, *lines, ""])


def with_time(write):
    return table(row=lambda k, cells: [write(k), *cells[1:]])


def with_cell(text, column=1, at=5):
    return table(row=lambda k, c: [*c[:column], text, *c[column + 1 :]] if k == at else c)


def with_line(text, at=5):
    lines = CLEAN.split("\n")
    return "\n".join([*lines[:at], text, *lines[at:]])


def iso(k, form="%Y-%m-%dT%H:%M:%S.%f"):
    return (datetime(2024, 2, 29, 23, 59, 59, 900000) + timedelta(milliseconds=5 * k)).strftime(
        form
    )


CLEAN = table()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@pytest.fixture(scope="module")
def model(folder):
    return cart(folder)


@pytest.fixture(scope="module")
def read(model, folder):
    def read(content, model=model, **options):
        path = folder / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        sink = Collector(model)
        sink.warnings = []
        feed(model, path, sink, warn=sink.warnings.append, options=LogOptions(**options))
        return sink

    return read


def assert_clean(sink, data=DATA):
    times = np.array(sink.times)
    np.testing.assert_allclose(times - times[0], [row[0] for row in data], atol=5e-7)
    assert sink.rows == [row[1:] for row in data]
    assert all(sink.fresh)


SAME = {
    "clean": CLEAN,
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("Prüfstand µ\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "zeros left by a crash": CLEAN + "\0" * 5000,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": table("  t  p v u", "   "),
    "spaces round commas": CLEAN.replace(",", " , "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": table(row=lambda k, c: [f'"{x.replace(".", ",")}"' for x in c]),
    "typographic minus": CLEAN.replace(",-", ",\u2212"),
    "title": 'Run 7, "left" arm\nrate,200\n\n' + CLEAN,
    "title that names the columns": "log of t p v u\n" + CLEAN,
    "excel's separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "numpy": table("# t p v u", " "),
    "numpy with commas": table("# t,p,v,u"),
    "numpy with commas in the rows only": table("# t p v u"),
    "empty rows": with_line("\n  \n,,,") + ",,,\n\n",
    "comment": with_line('# moved 3" to the left, by hand'),
    "fence": f"```csv\n{CLEAN}```\n",
    "header repeated": with_line("\ufeff" + HEADER),
    "names in other case": table(' T , P,"V" ,U '),
    "time by its usual name": table("Time,p,v,u"),
    "separator at the end": CLEAN.replace("\n", ",\n"),
    "index column": table(",t,p,v,u", row=lambda k, c: [str(k), *c]),
    "text columns": table("a,t,p,v,u,b", row=lambda k, c: ["#3", *c, '"x, ""y""\nz"']),
    "unquoted last text": table("t p v u note", " ", lambda k, c: c + ["ok go 2"] * (k % 2 == 0)),
    "epoch seconds": with_time(lambda k: f"{1.7e9 + k / 200:.6f}"),
    "epoch milliseconds": with_time(lambda k: str(1_700_000_000_000 + 5 * k)),
    "epoch nanoseconds": with_time(lambda k: str(1_700_000_000_123_456_789 + 5_000_000 * k)),
    "epoch nanoseconds as floats": with_time(lambda k: f"{1.7e18 + 5e6 * k:.18e}"),
    "unit in the name": "Time (ms)" + with_time(lambda k: str(5 * k))[1:],
    "iso dates": with_time(iso),
    "iso dates and spaces": with_time(lambda k: iso(k, "%Y-%m-%d %H:%M:%S.%f")).replace(",", " "),
    "iso dates in two zones": with_time(
        lambda k: iso(k) + "Z" if k < 9 else iso(k - 200 * 5400) + "-01:30"
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_samples(read, name):
    sink = read(SAME[name])
    assert_clean(sink)
    assert not sink.warnings


WARNED = {
    "line 2 holds no numbers.*not converted": with_line("s,deg,deg/s,Nm", at=1),
    "line 42 holds no numbers": CLEAN + "End of export\n",
    "line 42, the last row, is cut short": CLEAN + "0.2,0.71",
}


@pytest.mark.parametrize("warning", WARNED)
def test_the_same_samples_and_a_warning(read, warning):
    sink = read(WARNED[warning])
    assert_clean(sink)
    [given] = sink.warnings
    assert re.search(warning, given)


REFUSED = {
    "line 1: the file is empty": "\n",
    "line 1: there are no rows": HEADER,
    "line 1: found no header": table("0,0,0,0"),
    r"line 2: the header has no column 'u' \(did you mean 'u1'": "Run 1\n" + table("t,p,v,u1"),
    "line 1: columns 2 .* and 3 .* could each be 'p'": table("t,p,p,u"),
    "line 1: column 'u' has no numbers": table(row=lambda k, c: [*c[:3], ""]),
    "line 1: this is not a text table but an old .* workbook": b"\xd0\xcf\x11\xe0\xa1",
    "line 1: this is neither": bytes(range(256)),
    "line 1: more than the limit of 20000 columns": "a," * 300_000,
    "line 1: longer than the limit": "x" * 3_000_000,
    "line 2: 8 cells.*decimal commas": table(data=DATA[1:]).replace("e-07", ".1").replace(".", ","),
    "line 6: 3 cells, but the header on line 1 has 4": with_line("1,2,3"),
    "line 6: 1 cells": with_line("1;2;3;4"),
    "line 6: a second header": with_line("t,v,p,u"),
    "line 6: 'Total' in column 't' is not a number": with_line("Total,1,2,3"),
    "line 7: 'abc' in column 'p' is not a number": with_cell("abc"),
    "line 7: '1_0' in column 'p' is not a number": with_cell("1_0"),
    "line 7: '1,234.5' in column 'u' has thousands": with_cell('"1,234.5"', 3),
    "line 7: '0,5' in column 'p' is ambiguous": with_cell('"0,5"'),
    "line 2: '1,234' in column 'u' is ambiguous": table(row=lambda k, c: [*c[:3], '"1,234"']),
    "line 2: '1.234' in column 'u' is ambiguous": table(
        "t;p;v;u", ";", lambda k, c: [*(x.replace(".", ",") for x in c[:3]), "1.234"]
    ),
    "line 3: a quote opens here": table(
        HEADER + ",note", row=lambda k, c: [*c, '"' * (k in (1, 5))]
    ),
    "line 2: .* day or the month": with_time(lambda k: iso(k, "%m/%d/%Y %H:%M:%S.%f")),
    "line 2: .* unclear unit.*--time-unit": with_time(lambda k: str(5_000_000 * k)),
    "line 2: .* hardly ever changes": with_time(lambda k: "1.7E+18"),
    "line 2: .* runs backwards": table(data=DATA[::-1]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused_with_the_line_and_the_cause(read, message):
    with pytest.raises(IrlError, match=f"log.csv, {message}"):
        read(REFUSED[message])


def test_a_time_with_too_few_digits_is_warned_of(read):
    [warning] = read(with_time(lambda k: f"{k // 4 / 50}")).warnings
    assert "Save the time with more digits" in warning


def test_the_unit_of_time_can_be_given(read):
    milliseconds = with_time(lambda k: str(5 * k))
    assert "taken to be 5 s apart" in read(milliseconds).warnings[0]
    assert_clean(read(milliseconds, time_unit="ms"))


@pytest.mark.parametrize(
    ("name", "page"), [("Höhe µ", "cp1252"), ("угол", "cp1251"), ("位置", "cp932")]
)
def test_names_in_a_code_page(read, tmp_path, name, page):
    model = cart(tmp_path, f"columns: {{p: {name}}}")
    assert_clean(read(table(f"t,{name},v,u").encode(page), model))


def test_names_that_differ_only_in_case_are_kept_apart(read, tmp_path):
    model = cart(tmp_path, "columns: {p: x, u: X}")
    assert_clean(read(table("t,x,v,X"), model))
    with pytest.raises(IrlError, match="no column 'X'"):
        read(table("t,x,v,y"), model)


def test_a_velocity_may_be_absent_unless_the_model_lists_it(read, tmp_path):
    for content in (table("t,p,other,u"), table(row=lambda k, c: [*c[:2], "", c[3]])):
        assert np.isnan(read(content)["v"]).sum() == len(DATA)
    with pytest.raises(IrlError, match="no column 'speed'"):
        read(CLEAN, cart(tmp_path, "columns: {v: speed}"))


@pytest.mark.parametrize("word", ["nan", "NaN", "#N/A", "-nan(ind)", "NA"])
def test_a_missing_value_stays_missing(read, word):
    assert np.flatnonzero(np.isnan(read(with_cell(word))["p"])).tolist() == [5]


def test_a_row_with_no_time_is_counted(read):
    assert read(with_cell("", column=0)).dropped == {"no time": 1}


@pytest.mark.parametrize("lag", [0, 0.0007])
def test_plotjuggler_rows_are_lined_up(read, lag):
    lines = ["__time,/camera/exposure,p,v,u"]
    for t, p, v, u in DATA:
        now = 1.7e9 + t
        lines += [f"{now:.6f},,{p},{v},", f"{now + lag:.6f},,,,{u}", f"{now + 0.002:.6f},7,,,"]
    assert_clean(read("\n".join(lines)))


def test_a_sparse_command_holds_and_a_setpoint_in_the_first_row_stays(read, tmp_path):
    model = cart(tmp_path, "goal: {p: aim}\ncost: diagonal\nvalue: quadratic", aim="aim.data")
    sparse = table(
        HEADER + ",aim", row=lambda k, c: [*c[:3], c[3] * (k % 4 == 0), "0.5" * (k == 0)]
    )
    sink = read(sparse, model)
    assert list(sink["u"]) == [DATA[k // 4 * 4][3] for k in range(40)]
    assert list(sink["aim"]) == [0.5] * 40
    assert sink.fresh == [k % 4 == 0 for k in range(40)]


def test_what_the_first_batch_showed_holds_for_the_rest(read, monkeypatch):
    monkeypatch.setattr(rows, "BATCH_CELLS", 1)
    data = [[k / 200, k / 1000, 0.5, 1.5] for k in range(700)]
    assert_clean(read(table(data=data)), data)
    with pytest.raises(IrlError, match="line 602: '1,5'"):
        read(table(data=data, row=lambda k, c: [*c[:3], '"1,5"' if k >= 600 else c[3]]))


def test_a_pipe_is_read(model, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_text, args=[CLEAN], daemon=True).start()
    sink = Collector(model)
    feed(model, tmp_path / "pipe", sink)
    assert_clean(sink)


@given(
    values=st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1),
    order=st.permutations(range(5)),
    separator=st.sampled_from([";", "\t", "  ", "; "]),
    mark=st.sampled_from(".,"),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_dialect_gives_the_numbers_back(read, values, order, separator, mark, end, encoding):
    data = [[k / 200, *row] for k, row in enumerate(values)]
    cells = [["T", "p", "v", "u", "größe"]]
    cells += [[*(f"{x:.17e}".replace(".", mark) for x in row), "ä"] for row in data]
    text = end.join(separator.join(row[place] for place in order) for row in cells)
    assert_clean(read(text.encode(encoding)), data)


PIECES = st.sampled_from([*'\n\n,,;\t "#0.1-:e\0\r', "1e999", "nan", "9" * 400, HEADER, iso(0)])


@given(st.one_of(st.binary(), st.lists(PIECES).map(lambda p: f"{HEADER}\n{''.join(p)}")))
def test_any_input_gives_samples_or_a_clear_error(read, content):
    try:
        sink = read(content)
    except IrlError as error:
        assert "log.csv" in str(error)  # noqa: PT017
    else:
        assert np.isfinite(sink.times).all()


@given(st.integers(len(HEADER) + 1, len(CLEAN)), PIECES)
def test_damage_to_one_row_never_alters_the_others(read, place, piece):
    try:
        sink = read(CLEAN[:place] + piece + CLEAN[place:])
    except IrlError as error:
        assert "log.csv, line " in str(error)  # noqa: PT017
    else:
        assert sum(row[1:] in sink.rows for row in DATA) >= len(DATA) - 1


def in_two_columns(names, per_second=10**9, start=1_700_000_000.9):
    def row(k, cells):
        ticks = round(start * 10) * per_second // 10 + k * per_second // 200
        return [*map(str, divmod(ticks, per_second)), *cells[1:]]

    return table(f"{names},p,v,u", row=row)


@pytest.mark.parametrize(
    "names",
    [
        "sec,nanosec",
        "Seconds,Nanoseconds",
        "secs,nsecs",
        "stamp_sec,stamp_nanosec",
        "time_sec,time_nsec",
        "t_s,t_ns",
        "t,t_ns",
        "stampSec,stampNanosec",
        "time [s],time [ns]",
        "field.header.stamp.secs,field.header.stamp.nsecs",
        "/joint_states/header/stamp/sec,/joint_states/header/stamp/nanosec",
        "tv_sec,tv_usec",
    ],
)
@pytest.mark.parametrize("start", [0.0, 1_700_000_000.9])
def test_a_time_in_two_columns(read, names, start):
    sink = read(in_two_columns(names, 10**6 if "usec" in names else 10**9, start))
    assert_clean(sink)
    assert not sink.warnings


def test_two_whole_times_are_not_added(read):
    whole = table("t_s,t_ns,p,v,u", row=lambda k, c: [c[0], str(5_000_000 * k), *c[1:]])
    assert_clean(read(whole))


def test_two_times_in_two_columns_each_are_ambiguous(read, tmp_path):
    text = table(
        "a/sec,a/nanosec,b/sec,b/nanosec,p,v,u",
        row=lambda k, c: ["1", "0", "7", str(5_000_000 * k), *c[1:]],
    )
    with pytest.raises(IrlError, match=r"columns 1 \(a/sec\) and 3 \(b/sec\) could each be 't'"):
        read(text)
    assert_clean(read(text, cart(tmp_path, "columns: {t: b/sec}")))


def test_a_table_with_no_time_needs_its_rate(read, monkeypatch):
    monkeypatch.setattr(rows, "BATCH_CELLS", 1)
    data = [[k / 200, -k / 7, 0.5, k] for k in range(500)]
    untimed = table("p,v,u", row=lambda k, cells: cells[1:], data=data)
    assert_clean(read(untimed, rate=200), data)
    with pytest.raises(IrlError, match="If the table has no time, give --rate"):
        read(untimed)


@pytest.mark.parametrize(
    "write",
    [
        lambda k: f"{k / 250}",
        lambda k: f"{k // 8 + k * 1e-6}",
        lambda k: "1.7E+18",
        "{}/2/24".format,
    ],
    ids=["nominal", "bursts", "frozen", "unreadable"],
)
def test_a_rate_overrides_the_times(read, write):
    sink = read(with_time(write), rate=200)
    assert_clean(sink)
    assert not sink.warnings


@pytest.mark.parametrize("jump", [-20, 500])
def test_a_rate_does_not_join_separate_runs(read, jump):
    sink = read(with_time(lambda k: str(k + jump * (k >= 20))), rate=200)
    np.testing.assert_allclose(sink.times, [k % 20 / 200 for k in range(40)])


def test_a_rate_counts_only_the_sparse_rows_that_hold_a_state(read):
    lines = [f"{3 * t},{p},{v},\n{3 * t + 0.001},,,{u}" for t, p, v, u in DATA]
    assert_clean(read("\n".join([HEADER, *lines]), rate=200))
