import csv
import dataclasses
import math

import numpy as np
import pytest

from irl_ros.cli.report import Trace, write_history
from irl_ros.cli.report.trace import BLOCK_SAMPLES, MAX_BLOCKS, MAX_MOMENTS
from irl_ros.errors import IrlError
from irl_ros.learning.run.observer import Observer
from irl_ros.model import load_model


@pytest.fixture(scope="module")
def model():
    return load_model("oscillator")


def record(trace, model, times, **changes):
    blank = Observer(model).estimate
    for time in times:
        trace.record(dataclasses.replace(blank, status="learning", time=time, **changes))


def keep(trace, times):
    trace.keep(times, np.tile(np.asarray(times)[:, None], 4))


def test_a_long_run_is_thinned_evenly_and_keeps_both_ends(model):
    trace = Trace(model)
    record(trace, model, range(10 * MAX_MOMENTS + 7))
    times = [moment.time for moment in trace.moments]
    assert MAX_MOMENTS / 2 <= len(times) <= MAX_MOMENTS
    assert (times[0], times[-1]) == (0, 10 * MAX_MOMENTS + 6)
    assert len(set(np.diff(times[:-1]))) == 1


def test_kept_samples_are_bounded_unbroken_runs_timed_from_the_first(model):
    trace = Trace(model)
    times = 5000 + np.arange(100 * BLOCK_SAMPLES + 10) / 100
    for batch in np.array_split(times, 777):
        keep(trace, batch)
    stretches = trace.stretches()
    assert sum(len(t) for t, _ in stretches) <= MAX_BLOCKS * BLOCK_SAMPLES
    assert stretches[0][0][0] == 0
    assert stretches[-1][1][-1, 0] == times[-1]
    for t, values in stretches:
        assert np.diff(t) == pytest.approx(0.01)
        assert values[:, 0] == pytest.approx(t + 5000)


def test_each_log_counts_its_own_time(model):
    trace = Trace(model)
    for start in (10, 500):
        trace.restart_time()
        keep(trace, start + np.arange(100) / 100)
    assert [(t[0], len(t)) for t, _ in trace.stretches()] == [(0, 100), (0, 100)]


def test_the_history_holds_every_digit_under_the_unknowns_names(model, tmp_path):
    trace = Trace(model)
    record(trace, model, [0.5, 1.0], theta={"f2": 1 / 3}, std={"f2": 0.25}, eta=1e-5, purges=2)
    write_history(tmp_path / "history.csv", trace)
    first, last = csv.DictReader((tmp_path / "history.csv").read_text().splitlines())
    assert last.pop("status") == "learning"
    numbers = [float(last[name]) for name in ("time", "f2", "std(f2)", "eta", "purges")]
    assert numbers == [1.0, 1 / 3, 0.25, 1e-5, 2]
    assert math.isnan(float(first["f1"]))


def test_an_unknown_called_eta_keeps_its_column(tmp_path):
    (tmp_path / "model.yaml").write_text(
        "{states: [x], inputs: [u], unknowns: [eta], dynamics: [dot(x) = eta*u]}"
    )
    write_history(tmp_path / "history.csv", Trace(load_model(tmp_path / "model.yaml")))
    header = (tmp_path / "history.csv").read_text()
    assert header == "time,status,observer.eta,purges,changes,eta,std(eta)\n"


def test_a_path_that_cannot_be_written_is_named(model, tmp_path):
    with pytest.raises(IrlError, match=r"nowhere/history\.csv: cannot be written"):
        write_history(tmp_path / "nowhere/history.csv", Trace(model))
