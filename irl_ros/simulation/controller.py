"""A model's `agent` as a running controller: its law, what it remembers, and when it acts."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from irl_ros.arrays import Array
from irl_ros.control.mpc import Plans
from irl_ros.errors import IrlError
from irl_ros.model.interface import AgentForm

Context = Callable[[list[float], list[float]], list[float]]  # from a state and [t]

_WHOLE = 1e-6  # of a step: what rounding may leave of a period that is a whole number of them


class Memory(NamedTuple):
    """What a controller carries from one command to the next."""

    last: Array  # (m,): the intended input
    sums: Array  # of the errors under `integral`
    plan: Plans | None = None  # an MPC's, to start the next solve from

    @classmethod
    def blank(cls, form: AgentForm) -> "Memory":
        """Return the memory before the first command: no sum, and the least input allowed."""
        low, high = form.input_limits
        return cls(np.zeros(len(low)).clip(low, high), np.zeros(len(form.integral)))


class Command(NamedTuple):
    """The outcome of one period's work."""

    memory: Memory  # its `last` is the command
    optimal: bool  # if not, the command is the best that the solver had


class Law(Protocol):
    """A controller. A call leaves no trace, so a query does not alter a run."""

    form: AgentForm

    def __call__(self, x: list[float], time: float, memory: Memory, lasts: float) -> Command:
        """Return the command in a state, which will be held for `lasts` seconds."""


def samples_a_command(period: float, step: float) -> int:
    """Return for how many samples a command holds. With a period of 0, that is one."""
    count = max(round(period / step), 1)
    if period and abs(period / step - count) > _WHOLE:
        raise IrlError(
            f"the agent's period of {period:g} s is no whole number of steps of {step:g} s; "
            f"set the parameter 'step' to {period / np.ceil(period / step):.10g}"
        )
    return count


def contexts_at(context: Context, x: list[float], times: Sequence[float] | Array) -> Array:
    """Return the (N, c) contexts at N times."""
    return np.array([context(x, [float(time)]) for time in times], dtype=float)
