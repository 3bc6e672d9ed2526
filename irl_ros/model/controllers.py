"""The make of a controller that has a memory: a PID's loops, and a filter."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array

GAINS = ("kp", "ki", "kd", "ff", "filter", "outer_kp")  # the last only in a cascade
CHOICES = {
    "derivative": ("none", "velocity", "measurement", "error"),
    "antiwindup": ("none", "clamp", "conditional", "back_calculation", "term_clamp"),
    "sum": ("after", "before"),
}
WINDUP = {"clamp": "i_limit", "term_clamp": "i_limit", "back_calculation": "tracking_time"}


class Loop(NamedTuple):
    """How a PID makes one input. What follows `velocity` is found from the data, unless given."""

    input: str
    states: tuple[int, ...]  # the one that it controls; in a cascade, the outer and then the inner
    velocity: int = -1  # the state that is the first one's rate, if there is one
    derivative: str = "none"
    antiwindup: str = "none"
    sum: str = "after"
    filtered: bool = False  # whether D has a time constant
    paced: bool = True  # with no period known: it runs at the log's rate, and not far faster
    differenced: int = 0  # samples of position that give it a slope; 0: the velocity is read
    cut: bool = True  # whether the integral is fitted afresh after a limit, or an untimed jump
    low: float = -math.inf  # of the command
    high: float = math.inf
    blur: float = 0.0  # how far within those noise may put a logged command that is at one
    windup: float = math.inf  # see `WINDUP`
    outer_limit: float = math.inf
    untold: frozenset[str] = frozenset({"derivative", "antiwindup", "sum", "paced"})

    @property
    def cascade(self) -> bool:
        """Whether a P loop stands before the PID."""
        return len(self.states) > 1

    @property
    def gains(self) -> list[str]:
        """The names of its unknowns."""
        return [f"{self.input}_{gain}" for gain in GAINS[: 5 + self.cascade]]

    def settings(self) -> dict[str, object]:
        """Return what is known of it as plain data, with None for what the data do not tell."""
        told = {key: None if key in self.untold else getattr(self, key) for key in CHOICES}
        if told["sum"] is None:
            del told["sum"]
        if told["antiwindup"] in WINDUP and math.isfinite(self.windup):
            told[WINDUP[self.antiwindup]] = self.windup
        told |= {"outer_limit": self.outer_limit} if math.isfinite(self.outer_limit) else {}
        return told | (
            {"velocity_samples": self.differenced} if self.cascade and self.differenced else {}
        )


class Filter(NamedTuple):
    """A steady-state observer."""

    offsets: tuple[int, ...]  # the states on whose sensors it estimates a constant offset
    reading: str | None = None  # "last" or "current": the newest that a command has seen

    def unknowns(self, states: Sequence[str], theta: Sequence[str]) -> list[str]:
        """Return the names of the design model's θ, and of the gain, row by row."""
        rows = [*states, *(f"{states[state]}_offset" for state in self.offsets)]
        return [*(f"design_{n}" for n in theta), *(f"L_{a}_{b}" for a in rows for b in states)]


def settings_of(loops: Collection[Loop]) -> dict[str, object]:
    """Return each setting once if all loops agree on it, and else by input. Limits are by input."""
    own = {loop.input: loop.settings() for loop in loops}
    found: dict[str, object] = {}
    for key in dict.fromkeys(key for each in own.values() for key in each):
        values = {name: each[key] for name, each in own.items() if key in each}
        alike = len(values) == len(own) and len(set(values.values())) == 1
        found[key] = next(iter(values.values())) if alike else values
    limits = {
        loop.input: [end if math.isfinite(end) else None for end in (loop.low, loop.high)]
        for loop in loops
        if math.isfinite(loop.low) or math.isfinite(loop.high)
    }
    return found | ({"limits": limits} if limits else {})


def gains_of(loops: Sequence[Loop], weights: Array) -> list[Array]:
    """Return each loop's six `GAINS`, from the start of W."""
    ends = np.cumsum([len(loop.gains) for loop in loops])
    return [np.pad(part, (0, len(GAINS) - len(part))) for part in np.split(weights, ends)[:-1]]


def velocity_of(state: int, positions: Mapping[int, int]) -> int:
    """Return the state that is another's rate, or −1. `positions` are those of `Dynamics`."""
    return next((velocity for velocity, position in positions.items() if position == state), -1)
