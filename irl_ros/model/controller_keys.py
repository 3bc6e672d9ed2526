"""Read a PID's keys, `filter` and `constraints`, all of which stand under `agent`."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from irl_ros.model.affine import Terms
from irl_ros.model.controllers import CHOICES, Filter, Loop, velocity_of
from irl_ros.model.scope import AIM, INPUT, SIGNAL, STATE, TIME, UNKNOWN, Scope
from irl_ros.model.signals import section
from irl_ros.model.yaml_file import Entry

MAX_CONSTRAINTS = 16  # each adds a row and a variable to the QP for every step
MAX_FILTERED = 12  # states: the filter's gain has the square of that many unknowns
_READS = (STATE, SIGNAL, TIME, UNKNOWN, AIM)


class Kept(NamedTuple):
    """A `Constraint`, by unknown."""

    margin: Terms
    price: Terms


def is_pid(file: Mapping[str, Entry]) -> bool:
    """Tell whether a file's agent is a PID, which needs neither a cost nor dynamics."""
    keys = file["agent"].mapping() if "agent" in file and file["agent"].is_map else {}
    return "type" in keys and not keys["type"].is_empty and keys["type"].text() == "pid"


def read_loops(
    agent: Entry, keys: Mapping[str, Entry], scope: Scope, positions: Mapping[int, int]
) -> tuple[Loop, ...]:
    """Return a loop for each input. That of a URDF's effort is on its joint's position."""
    states, inputs = scope.named(STATE), scope.named(INPUT)
    given, loops = section(keys, "loops", inputs, "input"), []
    for name in inputs:
        names = [name.removesuffix("_effort")]
        if name in given:
            names = given[name].names(states, "state")
            if not 1 <= len(names) <= 2:
                raise given[name].error("expected a state, or [outer, inner] for a cascade")
        elif names[0] not in states:
            raise keys.get("loops", agent).error(
                f"say which state '{name}' controls, as in 'loops: {{{name}: {states[0]}}}'"
            )
        own = tuple(map(states.index, names))
        loop = Loop(name, own, velocity_of(own[0], positions))
        for key in filter(keys.__contains__, CHOICES):
            entry = keys[key].mapping(inputs, "input").get(name) if keys[key].is_map else keys[key]
            if entry is not None:
                choice = entry.choice(CHOICES[key], key)
                loop = loop._replace(**{key: choice}, untold=loop.untold - {key})  # type: ignore[arg-type]
        if loop.derivative == "velocity" and (loop.cascade or len(states) == 1):
            raise keys["derivative"].error(
                f"no state is the rate of '{names[-1]}'; write 'measurement' or 'error'"
            )
        loops.append(loop)
    return tuple(loops)


def read_filter(entry: Entry, scope: Scope) -> Filter | None:
    """Return the filter, unless the key is false."""
    states = scope.named(STATE)
    if not (entry.is_map or entry.flag()):
        return None
    if len(states) > MAX_FILTERED:
        raise entry.error(f"a filter can be learned for up to {MAX_FILTERED} states")
    given = entry.mapping(["offsets"]) if entry.is_map else {}
    names = given["offsets"].names(states, "state") if given else []
    return Filter(tuple(sorted(map(states.index, names))))


def read_constraints(entry: Entry, scope: Scope) -> list[Kept]:
    """Return the conditions, each as its larger side less its smaller."""
    items, found = [entry] if entry.is_map else entry.items(), []
    if len(items) > MAX_CONSTRAINTS:
        raise entry.error(f"more constraints than the limit of {MAX_CONSTRAINTS}")
    for item in items:
        parts = item.mapping(["keep", "price"]) if item.is_map else {"keep": item}
        if "keep" not in parts:
            raise item.error("'keep' is missing, as in {keep: d >= clearance, price: w}")
        keep = parts["keep"]
        if len(sides := re.split("[<>]=?", keep.text())) != 2:
            raise keep.error("expected one comparison with >= or <=, such as 'd >= clearance'")
        left, right = (scope.expression(keep, _READS, side) for side in sides)
        margin = left - right if ">" in keep.text() else right - left
        if not any(scope.kinds[symbol.name] == STATE for symbol in margin.free_symbols):
            raise keep.error("the condition holds no state; an input's bounds go under 'limits'")
        price = scope.expression(parts["price"], _READS[1:]) if "price" in parts else None
        found.append(Kept(scope.tangent(margin), {} if price is None else scope.tangent(price)))
    return found
