"""The rule for what is unusual, on drawn estimates."""

import numpy as np
import pytest

from benchmarks.unusual import rates
from irl_ros.cli.fleet.summary import Fleet
from irl_ros.cli.fleet.table import describe
from irl_ros.cli.fleet.unusual import judge

ALIKE = [1.0, 1.03, 0.98, 1.01, 0.96, 1.02, 0.99]


def odd(values, std=0.002):
    values = np.array(values, float)
    return np.flatnonzero(judge(values, std + 0 * values, 4 * len(values)).unusual).tolist()


@pytest.mark.parametrize("count", [3, 4, 8, 30, 1000])
def test_twice_the_value_is_the_only_entry_and_a_few_percent_is_none(count):
    false, right = rates(count, spread=0.03, fleets=100)
    assert false <= 0.01
    assert right >= 0.99


@pytest.mark.parametrize("unit", [1, -1, 1e-200, 1e200])
def test_units_do_not_matter(unit):
    assert odd(unit * np.array([*ALIKE, 2]), abs(unit) * 0.002) == [7]


@pytest.mark.parametrize(
    ("values", "std", "expected"),
    [
        ([*ALIKE, 0.5], 0.002, [7]),
        ([*ALIKE[:5], 2, 2.1, 50], 0.002, [5, 6, 7]),  # they do not hide each other
        ([*ALIKE[:4], 2, 2.1, 1.9, 2], 0.002, []),  # two makes
        ([1] * 99 + [1.08], 0.0, []),
        ([0] * 8, 0.0, []),
        ([*ALIKE, 2], [0.002] * 7 + [0.5], []),  # its own fit cannot tell
        ([*ALIKE[:6], 1.15, 2], [0.002] * 6 + [5, 0.002], [7]),  # a vague fit hides nothing
        ([0.5, 1.5, 0.8, 1.2, 1, 0.6, 1.4, 2], 0.002, []),  # they all differ
        ([0.001, -0.002, 0.003, 0, -0.001, 0.002, 0.1], 0.002, [6]),
    ],
)
def test_cases(values, std, expected):
    assert odd(values, np.array(std)) == expected


def result(value, std=0.002, status="converged", **more):
    lists = {key: [] for key in ("goals", "combinations", "undetermined", "pruned", "findings")}
    return {"status": status, "estimates": {"b": value}, "std": {"b": std}, **lists, **more}


def unusual(last, others=None):
    results = {f"log{k}": each for k, each in enumerate(others or map(result, ALIKE))}
    return [(each.log, each.unknown) for each in Fleet(results | {"last": last}).unusual]


@pytest.mark.parametrize("status", ["converged", "approximate", "not_unique"])
def test_a_determined_value_counts(status):
    assert unusual(result(2, status=status)) == [("last", "b")]


@pytest.mark.parametrize(
    "last",
    [
        *(result(2, status=status) for status in ("waiting", "learning", "poor_fit")),
        result(2, None, "not_unique", undetermined=["b"]),
        result(2, goals=[{"values": {"b": 2}}]),
        result(2) | {"estimates": {"other": 2}, "std": {"other": 0.002}},
        {"error": "no such file"},
    ],
)
def test_a_value_that_tells_nothing_of_the_robot_does_not(last):
    assert unusual(last) == []


def test_a_pruned_term_is_no_surer_than_those_that_were_kept():
    assert unusual(result(0, 0, pruned=["b"]), [result(value, 0.3) for value in ALIKE]) == []


def test_an_arms_links_are_compared_by_their_combinations():
    def arm(value):
        sums = [{"terms": {"a_mx": 1, "b_m": 0.5}, "value": value, "std": 0.002, "stated": 1}]
        return result(1, None, combinations=sums)

    assert unusual(arm(2), [*map(arm, ALIKE)]) == [("last", "a_mx + 0.5*b_m")]


def test_a_narrow_table_keeps_the_unusual_unknown():
    def robot(value):
        estimates = {f"unknown_{k}": 1 for k in range(9)} | {"b": value}
        return result(value) | {"estimates": estimates, "std": dict.fromkeys(estimates, 0.002)}

    lines = describe(Fleet({f"log{v}": robot(v) for v in [*ALIKE, 2]}), 50).splitlines()
    assert lines[0].split() == ["log", "status", "b", "unknown_0"]
    assert max(map(len, lines[:10])) <= 50
    assert "8 more" in lines[10]
