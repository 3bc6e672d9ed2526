"""What a method hands back. The observer makes its `Estimate` from that."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from irl_ros.arrays import Array
from irl_ros.control.loop_gain import Closed
from irl_ros.learning.course import Course
from irl_ros.learning.estimate import Change, Combination, Residuals, Sensitivity, Status, Surprise
from irl_ros.learning.evidence import Evidence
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
    stretch: float = 0.0  # steps over which the model is run, if θ is fitted by prediction error
    agent: AgentForm | None = None  # with the settings that were found
    memory: Array = field(default_factory=lambda: np.zeros(0))  # see `Agent.memory`
    combinations: tuple[Combination, ...] = ()
    pruned: Array | bool = False  # candidates that are set to zero
    delays: Array | None = None  # (m,) s in use, where they may not be the model's
    sensitivity: Sensitivity = field(default_factory=dict)
    steady: bool = False  # the status is usable, and the latest data agree
    evidence: Evidence | None = None  # what the status was decided from, in the default method
    course: Course | None = None  # where the goal is unknown or the commands are hidden
    surprises: tuple[Surprise, ...] = ()
    surprise: float = np.nan
    scale: float = 0.0  # s: τ, if the method has one
    loops: Closed | None = None  # of a PID, round the learned plant at the last goal
