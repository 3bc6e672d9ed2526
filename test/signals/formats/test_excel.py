"""Excel workbooks."""

import zipfile
from datetime import datetime, timedelta

import pytest
from support import formats
from support.formats import assert_plain, plain

from irl_ros.errors import IrlError

TOP, *ROWS = formats.rows(plain())
START = datetime(2024, 2, 29, 23, 59, 59, 900000)

SAME = {
    "a title and a margin": {"a": [["Run 7"], [], *([None, *row] for row in [TOP, *ROWS])]},
    "notes beside": {"a": [TOP, *ROWS[:3], [*ROWS[3], None, "mean", 4.2], *ROWS[4:]]},
    "dates": {"a": [TOP, *([START + timedelta(seconds=t), *rest] for t, *rest in ROWS)]},
    "a sheet of notes first": {"notes": [["rate", 200]], "empty": [], "a": [TOP, *ROWS]},
    "a sheet for each topic": {
        "state": [row[:3] for row in [TOP, *ROWS]],
        "command": [[row[0], row[3]] for row in [TOP, *ROWS]],
    },
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_samples(log, read, name):
    formats.excel(log, SAME[name])
    assert_plain(read())


def test_of_two_runs_the_first_is_read_unless_the_model_chooses(log, read):
    formats.excel(log, {"Run 1": [TOP, *ROWS[:9]], "Run 2": [TOP, *ROWS]})
    assert_plain(first := read(), 9, warnings=1)
    assert "reading Run 1 and not Run 2" in first.warnings[0]
    assert_plain(read("columns: {p: Run 2.p, v: Run 2.v, u: Run 2.u}"))


def test_an_error_names_the_sheet_and_the_row(log, read):
    formats.excel(log, {"notes": [], "a": [TOP, *ROWS[:4], [0.02, "broken", 1, 1]]})
    with pytest.raises(IrlError, match="log, sheet 'a', row 6: 'broken' in column 'p'"):
        read()


def rewrite(log, change):
    with zipfile.ZipFile(log) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(log, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, change(content) if "worksheets/" in name else content)


def test_a_formula_gives_its_saved_value_and_is_never_worked_out(log, read):
    formats.excel(log, {"a": [TOP, *([*row[:3], "=1+1"] for row in ROWS)]})
    with pytest.raises(IrlError, match="column 'u' has no numbers"):
        read()
    rewrite(log, lambda sheet: sheet.replace(b"</f>", b"</f><v>7</v>"))
    assert set(read()["u"]) == {7}


def test_a_wrong_size_of_a_sheet_loses_no_row(log, read):
    formats.excel(log, {"a": [TOP, *ROWS]})
    rewrite(log, lambda sheet: sheet.replace(b'"A1:D41"', b'"A1"'))
    assert_plain(read())


def test_a_workbook_that_unpacks_past_the_limit(log, read):
    formats.excel(log, {"a": [TOP, *ROWS]})
    rewrite(log, lambda sheet: sheet + b" " * 40_000_000)
    with pytest.raises(IrlError, match="past the limit of 200 times its size"):
        read()


def test_another_archive_is_no_workbook(log, read):
    with zipfile.ZipFile(log, "w") as archive:
        archive.writestr("log.csv", "t,p,u")
    with pytest.raises(IrlError, match=r"no \.xlsx workbook"):
        read()
