"""Findings come soon, go with their cause, and outlast a rest and a restart."""

import numpy as np
import pytest
from support import faults

from irl_ros import IrlError, Observer, load_model


def follow(folder, log):
    """Return the observer, and the causes that stood after each second."""
    observer, causes = Observer(load_model(log.write(folder)[0])), []
    table = np.column_stack([log.columns[name] for name in ("t", *observer.model.signals.names)])
    for part in np.split(table, len(table) // 100):
        observer.add_many(part[:, 0], part[:, 1:])
        causes.append([finding.cause for finding in observer.estimate.findings])
    return observer, causes


def spliced(first, second, seconds):
    early = first.columns["t"] < seconds
    columns = {n: np.where(early, first.columns[n], v) for n, v in second.columns.items()}
    return second._replace(columns=columns).noisy(0.003)


SOUND = faults.joint(seconds=60.0)
FAULTY = {
    "input_sign": SOUND.changed(u=faults.times(-1)),
    "input_delay": faults.joint(seconds=60.0, delay=0.09),
    "velocity_mismatch": SOUND.changed(w=faults.times(0)),
}


@pytest.mark.parametrize("cause", FAULTY)
def test_a_finding_comes_within_seconds_and_goes_with_its_cause(tmp_path, cause):
    observer, causes = follow(tmp_path, spliced(FAULTY[cause], SOUND, 20))
    assert causes[6:20] == [[cause]] * 14
    assert causes[52:] == [[]] * 8
    estimate = observer.flush()
    assert estimate.status == "converged"
    assert estimate.theta == pytest.approx(SOUND.truth, rel=0.01)


@pytest.mark.parametrize("cause", FAULTY)
def test_a_fault_that_begins_later_is_found_too(tmp_path, cause):
    _, causes = follow(tmp_path, spliced(SOUND, FAULTY[cause], 30))
    assert causes[:30] == [[]] * 30
    assert causes[50:] == [[cause]] * 10


def test_a_finding_outlasts_a_rest_and_a_restart(tmp_path):
    log = FAULTY["input_sign"]
    still = {name: values * 0 for name, values in log.columns.items() if name != "t"}
    observer, _ = follow(tmp_path, spliced(log, log._replace(columns=log.columns | still), 10))
    resumed, before = Observer(observer.model), observer.flush()
    resumed.restore(observer.snapshot())
    assert [finding.cause for finding in before.findings] == ["input_sign"]
    assert (resumed.estimate.status, resumed.estimate.findings) == ("poor_fit", before.findings)


@pytest.mark.parametrize("text", [b"[1, 2]", b"[[1, 2, 3, 4], {}, 0]", b"\xff", b"[" * 10**5])
def test_damaged_findings_in_a_snapshot_get_one_message(tmp_path, text):
    observer = Observer(load_model(SOUND.write(tmp_path)[0]))
    with pytest.raises(IrlError, match="the saved state does not fit"):
        observer.restore(observer.snapshot() | {"default.findings": np.frombuffer(text, np.uint8)})
