"""One hypothesis a file. A new cause is a new file, and a line in one of these tables."""

from collections.abc import Callable, Iterator
from typing import Protocol

from irl_ros.learning.diagnosis.bench import Bench
from irl_ros.learning.estimate import Finding
from irl_ros.learning.selection.causes import (
    command_filtered,
    dead_band,
    degrees,
    gravity_compensated,
    gravity_direction,
    input_delay,
    input_sign,
    integral_action,
    missing_term,
    rate_limit,
)
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.law import Explained, Law


class OfDynamics(Protocol):
    """A hypothesis about the equations of motion."""

    def tries(self, bench: Bench) -> Iterator[Bench]:
        """Yield the amendments of a bench that are worth comparing."""

    def findings(self, bench: Bench, cure: Cure) -> Iterator[Finding]:
        """Describe what this hypothesis amended, in the bench that won."""


# By the name under which each amends a bench. Of two that score alike, the first wins.
OF_DYNAMICS: dict[str, OfDynamics] = {
    "degrees": degrees,
    "input_sign": input_sign,
    "gravity_compensated": gravity_compensated,
    "gravity_direction": gravity_direction,
    "input_delay": input_delay,
    "missing_term": missing_term,
    "dead_band": dead_band,
}

# Each explains the commands of one input in ways of its own.
OF_COMMANDS: tuple[Callable[[Law], Iterator[Explained]], ...] = (
    rate_limit.tries,
    command_filtered.tries,
    integral_action.tries,
)
