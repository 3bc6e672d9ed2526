"""The results of many logs, turned into a series for each unknown."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from irl_ros.cli.arm_summary import formula
from irl_ros.cli.fleet.one import Result
from irl_ros.cli.fleet.unusual import FEWEST, Judgement, judge
from irl_ros.learning.estimate import USABLE, Combination

COMPARED = (*USABLE, "not_unique")  # under which a determined unknown is right to within its std


class Value(NamedTuple):
    """One log's estimate of one unknown."""

    value: float
    std: float


class Unusual(NamedTuple):
    """A value that is unlike the others."""

    log: str
    unknown: str
    value: float
    typical: float
    std: float
    spread: float


class Fleet:
    """Each log's result, in the order given, and how each unknown varies over them."""

    def __init__(self, results: Mapping[str, Result]) -> None:
        self.results = results
        self.errors = {log: each["error"] for log, each in results.items() if "error" in each}
        self.compared = {log for log, each in results.items() if each.get("status") in COMPARED}
        self.series: dict[str, dict[str, Value]] = defaultdict(dict)  # by unknown, then by log
        for log, result in results.items():
            for name, value in _determined(result) if log not in self.errors else ():
                self.series[name][log] = value
        logs = {name: [g for g in each if g in self.compared] for name, each in self.series.items()}
        logs = {name: some for name, some in logs.items() if len(some) >= FEWEST}
        comparisons = sum(map(len, logs.values()))
        self.judgements: dict[str, Judgement] = {}
        self.unusual: list[Unusual] = []
        for name, some in logs.items():
            self._judge(name, some, comparisons)
        place = {log: index for index, log in enumerate(results)}
        self.unusual.sort(key=lambda each: place[each.log])

    def unknowns(self) -> list[str]:
        """Return those that some log determined, with the ones that have unusual values first."""
        return list(dict.fromkeys([*(each.unknown for each in self.unusual), *self.series]))

    def conclusion(self) -> str:
        """Say how many logs were compared, and how many of them stand out."""
        total, odd = len(self.results), len({each.log for each in self.unusual})
        if not self.judgements:
            text = (
                f"Nothing was compared: that takes {FEWEST} logs which determine the same unknown."
            )
        else:
            found = f"{odd} {'are' if odd > 1 else 'is'}" if odd else "none is"
            text = f"Of {len(self.compared)} logs that were compared, {found} unlike the others."
        if unsure := total - len(self.compared) - len(self.errors):
            text += f" The status of {unsure} allows no comparison."
        return text + (f" {len(self.errors)} could not be fitted." if self.errors else "")

    def to_json(self) -> dict[str, Any]:
        """Return the results as strict JSON data."""
        return {"logs": dict(self.results), "unusual": [each._asdict() for each in self.unusual]}

    def _judge(self, name: str, logs: list[str], comparisons: int) -> None:
        series = self.series[name]
        values, std = np.array([series[log] for log in logs]).T
        # A pruned term is zero only as far as its log could tell, and has no std of its own.
        std = np.where([name in self.results[log]["pruned"] for log in logs], std.max(), std)
        found = self.judgements[name] = judge(values, std, comparisons)
        for log in (logs[index] for index in np.flatnonzero(found.unusual)):
            value, own = series[log]
            self.unusual.append(Unusual(log, name, value, found.typical, own, found.spread))


def _determined(result: Result) -> Iterator[tuple[str, Value]]:
    """Yield what a log tells of its robot. A goal tells only where that was going."""
    aims = {name for goal in result["goals"] for name in goal["values"]}
    found = {name: (value, result["std"].get(name)) for name, value in result["estimates"].items()}
    for each in result["combinations"]:  # An arm's links show only in these.
        if len(each["terms"]) > 1:
            found[formula(Combination(**each), len(each["terms"]))] = each["value"], each["std"]
    for name, (value, std) in found.items():
        if value is not None and std is not None and name not in {*aims, *result["undetermined"]}:
            yield name, Value(value, std)
