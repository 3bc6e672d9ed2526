"""What the observer reports."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

Status = Literal["waiting", "learning", "not_unique", "poor_fit", "approximate", "converged"]
USABLE = ("approximate", "converged")


class Change(NamedTuple):
    """The robot began to behave differently, and older data were dropped."""

    time: float  # when it began, on the scale of `Estimate.time`
    what: str  # "cost" or "dynamics"


class Goal(NamedTuple):
    """Where the agent was heading, from some time on."""

    time: float  # on the scale of `Estimate.time`
    values: dict[str, float]  # by each unknown of the model's `goal`
    std: dict[str, float]  # infinite where the data do not tell it


class Surprise(NamedTuple):
    """The agent left its learned policy, and came back."""

    time: float  # when it left, on the scale of `Estimate.time`
    duration: float


class Residual(NamedTuple):
    """By how much the estimates miss one equation, or one input, in the data learned from."""

    rms: float  # in the equation's or the input's own units
    relative: float  # as a part of the equation's largest term, or of the input


class Combination(NamedTuple):
    """A sum of an arm's unknowns that motion can show, though not its parts: a base parameter."""

    terms: dict[str, float]  # the factor of each unknown
    value: float
    std: float  # infinite unless the data determined it
    stated: float  # its value in the URDF


class Finding(NamedTuple):
    """Something that is wrong with the signals or the model."""

    cause: str  # docs/troubles.md lists them
    signal: str | None  # a name from the model
    message: str  # the size that was measured, and the cure: any YAML stands between backticks


# By name: pairs of a time and a value.
Series = Mapping[str, Sequence[tuple[float, float]]]

# By unknown and then by constant: the relative change of the one for that of the other.
Sensitivity = Mapping[str, Mapping[str, float]]

# "dynamics" to a residual for each equation, and "cost" to one for each input.
Residuals = Mapping[str, Mapping[str, Residual]]


@dataclass(frozen=True)
class Estimate:
    """The observer's answer at one moment. A number that is not known yet is NaN."""

    status: Status
    advice: str  # why the status is what it is, and what to do next
    time: float  # seconds of data since the first sample; it runs on through a jump back
    theta: Mapping[str, float]
    weights: Mapping[str, float]
    std: Mapping[str, float]  # infinite where an unknown is undetermined
    undetermined: tuple[str, ...]
    eta: float
    condition: float  # of the rows that give W, or θ where there is no W
    purges: int
    changes: tuple[Change, ...]  # the latest 100
    used: int
    resting: int  # of those used, samples of an agent at rest: they are left out of the fits
    dropped: Mapping[str, int]  # samples that taught nothing, or not the cost, by reason
    breaks: Mapping[str, int]  # places not integrated across, by reason
    queries: int  # answers taken from the demonstrator
    estimated_velocities: tuple[str, ...]  # those taken from their position
    residuals: Residuals = field(default_factory=dict)
    agent: Mapping[str, Any] | None = None  # the settings in use, if the model has an `agent`
    combinations: tuple[Combination, ...] = ()  # only where an arm's links are identified
    findings: tuple[Finding, ...] = ()  # the likeliest first
    sensitivity: Sensitivity = field(default_factory=dict)
    delays: Mapping[str, float] = field(default_factory=dict)  # s, for each name under `delays`
    pruned: tuple[str, ...] = ()  # the `candidates` that the data do not call for
    goal: Mapping[str, float] = field(default_factory=dict)  # the present values of its unknowns
    goals: tuple[Goal, ...] = ()  # the latest 100
    surprises: tuple[Surprise, ...] = ()  # likewise
    margins: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # of a PID, by input
    equivalent_cost: Mapping[str, Mapping[str, float] | None] = field(default_factory=dict)
    simulation_step: float | None = None  # s, that an arm's servos were matched at
    over_time: Series = field(default_factory=dict)  # what drifts or switches, by the findings
    # The policy's latest miss, in units of the usual one. A NaN would make equal estimates differ.
    surprise: float = field(default=math.nan, compare=False)

    @property
    def estimates(self) -> dict[str, float]:
        """Every unknown by name: θ, then W, then those of the goal."""
        return {**self.theta, **self.weights, **self.goal}

    def to_json(self) -> dict[str, Any]:
        """Return the result as strict JSON data: None stands for each number that is not finite."""
        return {
            "status": self.status,
            "advice": self.advice,
            "estimates": {name: _finite(value) for name, value in self.estimates.items()},
            "std": {name: _finite(value) for name, value in self.std.items()},
            "undetermined": list(self.undetermined),
            "pruned": list(self.pruned),
            "findings": [finding._asdict() for finding in self.findings],
            "over_time": {
                name: [{"time": time, "value": _finite(value)} for time, value in pairs]
                for name, pairs in self.over_time.items()
            },
            "sensitivity": {
                name: {constant: _finite(ratio) for constant, ratio in ratios.items()}
                for name, ratios in self.sensitivity.items()
            },
            "delays": dict(self.delays),
            "combinations": [
                {**each._asdict(), "value": _finite(each.value), "std": _finite(each.std)}
                for each in self.combinations
            ],
            "residuals": residuals_to_json(self.residuals),
            "agent": self.agent and dict(self.agent),
            "eta": _finite(self.eta),
            "condition": _finite(self.condition),
            "time": self.time,
            "purges": self.purges,
            "changes": [change._asdict() for change in self.changes],
            "goals": [
                {**goal._asdict(), "std": {name: _finite(std) for name, std in goal.std.items()}}
                for goal in self.goals
            ],
            "surprises": [surprise._asdict() for surprise in self.surprises],
            "margins": {
                name: {key: _finite(value) for key, value in each.items()}
                for name, each in self.margins.items()
            },
            "equivalent_cost": {name: q and dict(q) for name, q in self.equivalent_cost.items()},
            "queries": self.queries,
            "estimated_velocities": list(self.estimated_velocities),
            "samples": {
                "used": self.used,
                "resting": self.resting,
                "dropped": dict(self.dropped),
                "breaks": dict(self.breaks),
            },
        }


def residuals_to_json(residuals: Residuals) -> dict[str, Any]:
    """Return residuals as strict JSON data."""
    return {
        what: {
            name: {"rms": _finite(miss.rms), "relative": _finite(miss.relative)}
            for name, miss in residuals.get(what, {}).items()
        }
        for what in ("dynamics", "cost")
    }


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
