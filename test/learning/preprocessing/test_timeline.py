from collections import Counter

import pytest

from irl_ros.learning.preprocessing.timeline import LATE_IN_A_ROW, Timeline


def play(stamps):
    dropped, breaks = Counter(), Counter()
    timeline = Timeline(dropped, breaks)
    return [timeline.clock for stamp in stamps if timeline.accept(stamp)], dropped, breaks


def test_the_clock_starts_at_zero_whatever_the_epoch():
    assert play([1.7e9, 1.7e9 + 0.5, 1.7e9 + 2])[0] == [0.0, 0.5, 2.0]


def test_bad_stamps_are_counted_by_reason():
    clocks, dropped, breaks = play([1.0, 1.0, 1.2, 1.1, float("nan"), 1.3])
    assert clocks == pytest.approx([0.0, 0.2, 0.3])
    assert dropped == {"repeated stamp": 1, "out of order": 1, "not finite": 1}
    assert not breaks


def test_the_clock_runs_on_through_a_jump_back():
    clocks, dropped, breaks = play([5.0, 6.0, 0.0, 1.0])
    assert clocks == pytest.approx([0, 1, 1, 2], abs=0.01)
    assert clocks[2] > clocks[1]
    assert (dropped, breaks) == ({}, {"time jumped back": 1})


def test_a_short_jump_back_shows_by_lasting():
    _, dropped, breaks = play([1.0] + [0.7 + 0.001 * k for k in range(50)])
    assert (dropped, breaks) == ({"out of order": LATE_IN_A_ROW - 1}, {"time jumped back": 1})


def test_one_wild_stamp_costs_no_precision():
    clocks = play([0.0, 1e18, 0.001, 0.002])[0]
    assert clocks[-1] - clocks[-2] == pytest.approx(0.001, rel=1e-9)
