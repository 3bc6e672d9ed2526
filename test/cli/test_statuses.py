"""The terminal, the JSON, the report and the history tell of one estimate alike."""

import csv
import dataclasses
import math
from typing import get_args

import pytest

from irl_ros.cli.report import Trace, write_history, write_report
from irl_ros.cli.terminal import describe
from irl_ros.cli.wording import percent
from irl_ros.learning.estimate import Residual, Status
from irl_ros.learning.run.observer import Observer
from irl_ros.model import load_model

RESIDUALS = {"dynamics": {"<q>": Residual(0.4123, 0.031)}, "cost": {"u": Residual(12.0, 0.25)}}


@pytest.fixture(scope="module")
def model():
    return load_model("oscillator")


def estimate_of(model, **changes):
    return dataclasses.replace(Observer(model).estimate, **changes)


def page_of(model, estimate, trace, folder):
    write_report(folder / "report.html", model, estimate, trace)
    return (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize("status", [name for name in get_args(Status) if name != "waiting"])
def test_each_status_is_shown_everywhere_and_has_a_colour(model, status, tmp_path):
    estimate, trace = estimate_of(model, status=status), Trace(model)
    page = page_of(model, estimate, trace, tmp_path)
    assert f'<div class="status {status}"><strong>{status}</strong>' in page
    assert f".{status} {{ --tone" in page
    assert f"Status: {status}." in describe(model, estimate)
    assert estimate.to_json()["status"] == status
    write_history(tmp_path / "history.csv", trace)
    [row] = csv.DictReader((tmp_path / "history.csv").read_text().splitlines())
    assert row["status"] == status


def test_residuals_are_shown_everywhere(model, tmp_path):
    estimate = estimate_of(model, status="approximate", residuals=RESIDUALS)
    assert (
        "residual of     rms  relative\n"
        "equation <q>  0.412      3.1%\n"
        "input u          12       25%\n"
    ) in describe(model, estimate)
    page = page_of(model, estimate, Trace(model), tmp_path)
    assert "<td>&lt;q&gt;</td><td>0.412</td><td>3.1%</td>" in page
    assert "<td>u</td><td>12</td><td>25%</td>" in page
    assert estimate.to_json()["residuals"]["cost"] == {"u": {"rms": 12.0, "relative": 0.25}}


def test_no_residuals_make_no_table(model, tmp_path):
    estimate = estimate_of(model, status="learning", residuals={"dynamics": {}})
    assert "residual" not in describe(model, estimate)
    assert "Residuals" not in page_of(model, estimate, Trace(model), tmp_path)


def test_a_share_reads_as_a_percentage():
    shares = [0.0, 4e-4, 0.0999, 1.234, 1e300, math.nan]
    assert list(map(percent, shares)) == ["0%", "0.04%", "10%", "123%", "1e+302%", "-"]
