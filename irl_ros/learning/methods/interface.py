"""What a method must provide, and what it hands back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.estimate import Change, Combination, Finding, Residuals, Sensitivity, Status
from irl_ros.learning.preprocessing.samples import Answer, Samples
from irl_ros.model.interface import AgentForm


@dataclass(frozen=True)
class Belief:
    """A method's present answer. Arrays follow `Model.unknowns`."""

    status: Status
    advice: str
    values: Array
    std: Array
    undetermined: Array  # bool
    has_policy: bool  # whether W comes from data yet
    eta: float
    condition: float
    purges: int
    changes: tuple[Change, ...] = ()
    resting: int = 0
    outliers: Mapping[str, int] = field(default_factory=dict)  # rejected samples, by reason
    residuals: Residuals = field(default_factory=dict)
    window: float = 0.0  # s over which the equations are averaged; 0: the method has no windows
    agent: AgentForm | None = None  # with the settings that were found
    memory: Array = field(default_factory=lambda: np.zeros(0))  # see `Agent.memory`
    combinations: tuple[Combination, ...] = ()
    pruned: Array | bool = False  # candidates that are set to zero
    delays: Array | None = None  # (m,) s in use, where they may not be the model's
    # Of "dynamics" and "cost": the relative miss beyond noise, outliers counted in.
    misfits: Mapping[str, float] = field(default_factory=dict)
    upset: bool = False  # the latest data fit nothing that was learned
    calm: bool = False  # the status is usable, and the latest data agree
    smoothed: bool = False  # some velocity that is measured was better taken from its position
    findings: tuple[Finding, ...] = ()
    sensitivity: Sensitivity = field(default_factory=dict)


class Estimator(Protocol):
    """One way of learning θ and W. It is only ever called from one thread at a time."""

    def learn(self, samples: Samples) -> None:
        """Take in the next samples."""

    def learn_answers(self, time: float, answers: Sequence[Answer], context: Array) -> None:
        """Take in the demonstrator's answers, all given in one (c,) context."""

    def belief(self, thorough: bool) -> Belief:
        """Return the answer so far. `thorough`: leave no work for later."""

    def choose_queries(self, candidates: Array, context: Array, count: int) -> Array:
        """Return the `count` states to ask about next, out of random candidates."""

    def begin(self) -> None:
        """Take what came so far as a prerecorded history: time starts again at zero."""

    def snapshot(self) -> dict[str, Array]:
        """Return everything learned, as arrays."""

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Fill a new estimator from a snapshot. Raises KeyError or ValueError if it is unfit."""
