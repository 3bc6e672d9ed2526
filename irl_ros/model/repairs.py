"""The keys that mend signals before they are read: `overflows`, and `delays`."""

from collections.abc import Mapping
from typing import NamedTuple

from irl_ros.model.agent import MAX_DELAY, read_seconds
from irl_ros.model.interface import Repairs
from irl_ros.model.scope import INPUT, STATE, Scope
from irl_ros.model.signals import ModelSignals, section
from irl_ros.model.yaml_file import Entry


class Timing(NamedTuple):
    """What those keys say."""

    delays: dict[str, float | None]  # of the inputs; None: to be found
    repairs: Repairs


def read_repairs(
    file: Mapping[str, Entry],
    scope: Scope,
    signals: ModelSignals,
    positions: Mapping[int, int],
    planned: bool,
) -> Timing:
    """A velocity has the delay of its position, unless it is given one of its own."""
    inputs, states = scope.named(INPUT), scope.named(STATE)
    for key in filter(lambda key: planned and section(file, key), ("delays", "overflows")):
        raise file[key].error(f"a plan's numbers are taken as it gives them; leave '{key}' out")
    entries = section(file, "delays", [*inputs, *states], "input or state")
    given = {
        name: None if entry.text().lower() == "auto" else read_seconds(entry, scope, -MAX_DELAY)
        for name, entry in entries.items()
        if not entry.is_empty
    }
    late: dict[str, float] = {}
    for name in filter(given.__contains__, states):
        if (delay := given.pop(name)) is None:
            raise entries[name].error("only an input's delay can be 'auto'; give the seconds")
        if not signals.feeding[name]:
            raise entries[name].error(f"no signal gives '{name}', so it has no delay")
        late[name] = delay
    paired = {states[v]: late[states[p]] for v, p in positions.items() if states[p] in late}
    shifts: dict[str, float] = {}
    for name, delay in (paired | late).items():
        for signal in signals.feeding[name]:
            if shifts.setdefault(signal, delay) != delay:
                raise file["delays"].error(f"'{signal}' gives states with different delays")
    ranges = {}
    lifted = [name for name, entry in section(file, "overflows").items() if entry.is_empty]
    for name, entry in section(
        file, "overflows", [*signals.names, *lifted], "logged signal"
    ).items():
        if not entry.is_empty:
            ranges[name] = scope.number(entry)
            if not ranges[name] > 0:
                raise entry.error("expected the range that it jumps by, which is over 0")
    return Timing(given, Repairs(ranges, late, shifts))
