"""What the status is decided from. It is all data: `status/` makes the sentences from it last."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from irl_ros.arrays import Array
from irl_ros.learning.estimate import Residual, Residuals, Series
from irl_ros.learning.regression.problem import Fit

Keys = Mapping[str, object]  # of a model file


class Stage(NamedTuple):
    """One of the two regressions: that of the dynamics, or that of the cost."""

    fit: Fit
    implied: Array  # these three are the `Problem`'s
    tolerance: float
    roughest: float
    has_data: bool
    solved: bool
    long_enough: bool  # its data last as long as a change must, so they could have shown a law
    undecided: bool  # the latest data miss the fit, and are too few to judge
    disagrees: bool  # they fit neither it nor any other law
    objection: str | None  # a learned function that is negative, or "baseline", if that is as good
    by_forecasts: bool = False  # see `Agent`


class Caveat(NamedTuple):
    """Something that an agent's weights rest on, and that the data cannot confirm."""

    kind: str  # a key of `advice.CAVEATS`
    values: Sequence[float] = ()  # for that sentence
    widens: bool = False  # whether it is also why a std is wide


class Cause(NamedTuple):
    """A `Finding`, with its cure as data."""

    cause: str
    signal: str | None
    text: str  # what was measured
    cure: Keys | None = None  # the keys of the model file to write
    lead: str = "In the model file, write"  # the words before them
    note: str = ""  # and after
    alternative: bool = False  # it fits as well as the cause before it, and would take its place
    series: Series | None = None  # of what varies with time


class Explanation(NamedTuple):
    """The causes that a search found in the signals, the dynamics, the commands or the model."""

    causes: tuple[Cause, ...] = ()
    harm: float = 0.0  # how far they move the estimates, as a part of an equation
    missed: float = 0.0  # the relative miss of the model as it is written, if it was searched
    theta: tuple[float, ...] = ()  # as it came out with the causes cured
    left: float = 0.0  # the relative miss beyond noise, with them cured

    @property
    def varies(self) -> bool:
        """Whether some cause is a variation with time."""
        return any(cause.series for cause in self.causes)


class Excitation(NamedTuple):
    """What the motion of an arm leaves least known."""

    least: Sequence[tuple[str, str]]  # pairs of a joint and a kind of term
    scale_is_assumed: bool


class Servos(NamedTuple):
    """What the motion of an arm under position commands leaves open."""

    unreached: Mapping[str, float]  # the largest effort of each joint that met no limit
    weak: Sequence[str]  # the joints whose load hardly tells their stiffness
    step: float  # s: that of the simulation which was matched


@dataclass(frozen=True)
class Evidence:
    """All that bears on the status of the default method."""

    names: Sequence[str]  # of θ, and then of W
    std_tolerance: float
    stages: Mapping[str, Stage]  # "dynamics" and "cost", if they have unknowns
    residuals: Residuals = field(default_factory=dict)
    moved: bool = True
    finished: bool = False  # no more data will come
    coloured: bool = False  # some signal's noise is not white
    untried: bool = False  # a delay, or other settings of the agent, are yet to be sought
    better: Keys = field(default_factory=dict)  # settings of the agent that fit far better
    caveat: Caveat | None = None
    hint: str | None = None  # a key of `advice.HINTS`: what else an agent that misses might be
    explanations: Mapping[str, Explanation] = field(default_factory=dict)
    unresolved: Sequence[str] = ()  # unknowns of a state that settles within one `step`
    step: float = 0.0
    excitation: Excitation | None = None
    servos: Servos | None = None
    validation: Residuals = field(default_factory=dict)  # on logs that were not learned from

    @property
    def causes(self) -> list[Cause]:
        """All that were found, the likeliest first."""
        return [cause for each in self.explanations.values() for cause in each.causes]

    @property
    def unexplained(self) -> bool:
        """Whether a cause was sought for a misfit, and none was found."""
        return any(each.missed for each in self.explanations.values()) and not self.causes

    def validated(self) -> Iterator[tuple[Stage, str, Residual, Residual]]:
        """Yield each equation or input with its miss in the validation, and then in the fit."""
        for what, stage in self.stages.items():
            for name, miss in self.validation.get(what, {}).items():
                if (seen := self.residuals.get(what, {}).get(name)) and miss.relative >= 0:
                    yield stage, name, miss, seen
