"""What a log does not say of itself."""

from dataclasses import dataclass

RATES = (1e-3, 1e6)  # Hz; the least and the most that a table may be said to have
TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


@dataclass(frozen=True)
class LogOptions:
    """Answers to what can be ambiguous in a log. The defaults leave it to the reader."""

    namespace: str | None = None  # of the model's relative topics, in a bag
    use_sim_time: bool = False  # time a bag's unstamped states by its /clock
    time_unit: str | None = None  # of a table's time column: a key of TICKS_PER_SECOND
    own_namespace: str | None = None  # a node's: chosen where a bag holds several robots
    rate: float | None = None  # rows in a second, in place of the times of a table
