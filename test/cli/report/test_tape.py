import tempfile

import numpy as np
from support.messages import Collector

from irl_ros.cli.report.tape import Tape
from irl_ros.model import load_model

VALUES = np.random.default_rng(0).normal(size=(30_000, 40))  # more than is kept in memory
TIMES = 1.7e9 + np.arange(len(VALUES)) / 1000


class Listener(Collector):
    def interrupt(self, reason, restart_t):
        super().interrupt(restart_t)


def played(tape):
    tape.play(listener := Listener(load_model("oscillator")))
    return listener


def test_samples_and_breaks_come_back_exactly_and_in_order():
    tape, fresh = Tape(40), np.arange(len(TIMES)) % 3 == 0
    tape.add(TIMES[:10], VALUES[:10], fresh[:10])
    tape.interrupt(restart_t=False)
    tape.add(TIMES[10:], VALUES[10:], fresh[10:])
    tape.interrupt(restart_t=True)
    heard = played(tape)
    assert np.array_equal(heard.rows, VALUES)
    assert (heard.times, heard.fresh) == (TIMES.tolist(), fresh.tolist())
    assert heard.breaks == [(10, False), (len(TIMES), True)]


def test_with_nowhere_to_write_it_keeps_the_start_and_says_why(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    tape = Tape(40)
    for part in np.array_split(np.arange(len(TIMES)), 30):
        tape.add(TIMES[part], VALUES[part])
    heard = played(tape)
    assert tape.trouble
    assert 0 < len(heard.rows) < len(VALUES)
    assert np.array_equal(heard.rows, VALUES[: len(heard.rows)])
