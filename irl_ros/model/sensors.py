"""What the sensors read, and the keys that say so: `hidden`, `outputs` and `bounds`."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import sympy

from irl_ros.arrays import Array
from irl_ros.model.compiled import for_arrays, slopes
from irl_ros.model.scope import AIM, INPUT, MEASURED, STATE, UNKNOWN, Scope, rate, symbols
from irl_ros.model.signals import section
from irl_ros.model.yaml_file import Entry

MAX_OUTPUTS = 64


class ModelSensors:
    """`Sensors` for the states that are not hidden, and then for the `outputs`."""

    def __init__(
        self,
        scope: Scope,
        hidden: Collection[str],
        outputs: Mapping[str, sympy.Expr],
        context: Sequence[str],
        theta: Sequence[str],
    ) -> None:
        states = scope.named(STATE)
        self.hidden = tuple(index for index, name in enumerate(states) if name in hidden)
        self.readings = (*states, *outputs)
        self.columns = [index for index in range(len(self.readings)) if index not in self.hidden]
        self.names = tuple(self.readings[index] for index in self.columns)
        x, entries = symbols(states), {}
        for row, expression in enumerate(
            [*(s for s in x if s.name not in hidden), *outputs.values()]
        ):
            entries[row, 0] = expression
            entries.update({(row, 1 + i): slope for i, slope in slopes(expression, x).items()})
        groups = x, symbols(scope.named(INPUT)), symbols(context), symbols(theta)
        self._read = for_arrays(groups, entries, (len(self.names), 1 + len(x)))

    def __call__(self, x: Array, u: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        """Return the (N, E) outputs, and their (N, E, n) slopes by the state."""
        both = self._read(x, u, context, theta)
        return both[:, :, 0], np.nan_to_num(both[:, :, 1:], posinf=0.0, neginf=0.0)


def read_hidden(file: Mapping[str, Entry], scope: Scope) -> list[str]:
    """Return the states and the inputs that no signal gives."""
    if "hidden" not in file:
        return []
    names = file["hidden"].names([*scope.named(STATE), *scope.named(INPUT)], "state or input")
    for name in names:
        for key in ("define", "columns", "topics"):
            if name in section(file, key) and name not in section(file, "outputs"):
                raise section(file, key)[name].error(f"'{name}' is hidden, so nothing gives it")
    if set(names) >= set(scope.named(STATE)) and "outputs" not in file:
        raise file["hidden"].error("every state is hidden; say under 'outputs' what is measured")
    return names


def read_outputs(
    file: Mapping[str, Entry], scope: Scope, hidden: Collection[str]
) -> dict[str, sympy.Expr]:
    """Return what each further sensor reads."""
    entries, outputs = section(file, "outputs"), {}
    if len(entries) > MAX_OUTPUTS:
        raise file["outputs"].error(f"more outputs than the limit of {MAX_OUTPUTS}")
    for name, entry in entries.items():
        if scope.kinds[name] == STATE and name not in hidden:
            raise entry.error(
                f"'{name}' is a state, and so its own output; list it under 'hidden' too, or give "
                "the signal a name of its own"
            )
        outputs[name] = scope.expression(entry, (*MEASURED, UNKNOWN))
        for unseen in set(scope.named(INPUT)).intersection(hidden):
            if outputs[name].has(sympy.Symbol(unseen)):
                raise entry.error(f"'{unseen}' is a hidden input, which no output can read")
        if name not in hidden and outputs[name].has(sympy.Symbol(name)):
            raise entry.error(f"'{name}' cannot be predicted from itself")
    return outputs


def check_observed(
    entry: Entry, hidden: Sequence[str], seen: set[sympy.Symbol], links: Sequence[set[sympy.Symbol]]
) -> None:
    """Refuse a hidden state on which no output depends. `links` are each equation's symbols."""
    while True:
        moving = {rate(symbol.name) for symbol in seen} | {s for s in seen if "(" in s.name}
        reached = seen.union(*(link for link in links if link & moving))
        reached |= {sympy.Symbol(name) for name in hidden if rate(name) in reached}
        if reached == seen:
            break
        seen = reached
    for name in hidden:
        if sympy.Symbol(name) not in seen:
            raise entry.error(
                f"no output depends on '{name}', so no data can tell it; leave that state out, or "
                "add a sensor under 'outputs'"
            )


def read_bounds(file: Mapping[str, Entry], scope: Scope) -> dict[str, tuple[float, float]]:
    """Return the lowest and the highest value of some unknowns and states."""
    names, bounds = [*scope.named(UNKNOWN), *scope.named(AIM), *scope.named(STATE)], {}
    for name, entry in section(file, "bounds", names, "unknown or state").items():
        ends = [] if entry.is_map else entry.items()
        if len(ends) != 2:
            raise entry.error("expected [low, high], with 'inf' for no bound")
        low, high = (_end(end, scope, side) for end, side in zip(ends, (-1, 1), strict=True))
        if not low < high:
            raise entry.error("the low bound must be under the high one")
        bounds[name] = low, high
    return bounds


def _end(entry: Entry, scope: Scope, side: int) -> float:
    if entry.is_empty:
        return side * math.inf
    text = entry.text().lower().replace(".", "")
    return float(text) if text in ("inf", "+inf", "-inf") else scope.number(entry)
