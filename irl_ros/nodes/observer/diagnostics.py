"""The observer's message on /diagnostics: write an estimate into it, and read one back."""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from irl_ros.learning.estimate import (
    USABLE,
    Change,
    Combination,
    Estimate,
    Finding,
    Goal,
    Residual,
    Residuals,
    Status,
    Surprise,
)

TOPIC = "/diagnostics"


class Section(NamedTuple):
    """One `DiagnosticStatus`. None is an ERROR, since the robot is well whatever is learned."""

    message: str
    values: Mapping[str, object]
    warn: bool = False


def to_message(node_name: str, model_name: str, sections: Mapping[str, Section]) -> DiagnosticArray:
    """Return the message, with each section named ``<node_name>: <title>``."""
    return DiagnosticArray(
        status=[
            DiagnosticStatus(
                level=DiagnosticStatus.WARN if section.warn else DiagnosticStatus.OK,
                name=f"{node_name}: {title}",
                message=section.message,
                hardware_id=model_name,
                values=[KeyValue(key=key, value=str(item)) for key, item in section.values.items()],
            )
            for title, section in sections.items()
        ]
    )


def from_message(node_name: str, message: DiagnosticArray) -> dict[str, Section]:
    """Return that node's sections by title, with every value as text."""
    prefix = f"{node_name}: "
    return {
        status.name.removeprefix(prefix): Section(
            status.message,
            {item.key: item.value for item in status.values},
            status.level != DiagnosticStatus.OK,
        )
        for status in message.status
        if status.name.startswith(prefix)
    }


def labelled(label: str, values: Mapping[str, object]) -> dict[str, object]:
    """Return `values` with keys of the form ``label: key``."""
    return {f"{label}: {key}": value for key, value in values.items()}


def with_label(label: str, section: Section) -> dict[str, str]:
    """Undo `labelled`."""
    prefix = f"{label}: "
    return {
        key.removeprefix(prefix): str(value)
        for key, value in section.values.items()
        if key.startswith(prefix)
    }


def estimate_sections(estimate: Estimate) -> dict[str, Section]:
    """Return the sections that hold all of an estimate."""
    values = {
        "status": estimate.status,
        "advice": estimate.advice,
        "time": estimate.time,
        "eta": estimate.eta,
        "condition": estimate.condition,
        "purges": estimate.purges,
        "changes": ",".join(f"{change.what} at {change.time:.3f}" for change in estimate.changes),
        "surprise": estimate.surprise,
        "surprises": json.dumps(estimate.surprises),
        "margins": json.dumps(estimate.margins),
        "equivalent cost": json.dumps(estimate.equivalent_cost),
        "goals": json.dumps(estimate.goals),
        "undetermined": ",".join(estimate.undetermined),
        "estimated velocities": ",".join(estimate.estimated_velocities),
        "pruned": ",".join(estimate.pruned),
        "queries": estimate.queries,
        "used": estimate.used,
        "resting": estimate.resting,
        **labelled("dropped", estimate.dropped),
        **labelled("breaks", estimate.breaks),
        **labelled("delay", estimate.delays),
        **labelled("sensitivity", {n: json.dumps(by) for n, by in estimate.sensitivity.items()}),
        **labelled("agent", {key: _plain(value) for key, value in (estimate.agent or {}).items()}),
    }
    for what, misses in estimate.residuals.items():
        values |= labelled(f"{what} rms", {name: miss.rms for name, miss in misses.items()})
        values |= labelled(f"{what} relative", {n: miss.relative for n, miss in misses.items()})
    sums = {next(iter(each.terms)): json.dumps(each._asdict()) for each in estimate.combinations}
    values |= labelled("combination", sums)
    doubtful = estimate.status not in ("learning", *USABLE)
    return {
        "estimate": Section(estimate.status, values, doubtful),
        "findings": _findings(estimate.findings),
        "theta": _unknowns(estimate.theta, estimate),
        "weights": _unknowns(estimate.weights, estimate),
        **({"goal": _unknowns(estimate.goal, estimate)} if estimate.goal else {}),
    }


def _findings(findings: Sequence[Finding]) -> Section:
    values: dict[str, object] = {}
    for number, finding in enumerate(findings, 1):
        values |= labelled(str(number), {k: v or "" for k, v in finding._asdict().items()})
    return Section(", ".join(f.cause for f in findings) or "none", values, bool(findings))


def _findings_in(section: Section | None) -> tuple[Finding, ...]:
    count = len(section.values) // len(Finding._fields) if section else 0
    parts = (with_label(str(number + 1), section) for number in range(count) if section)
    return tuple(Finding(part["cause"], part["signal"] or None, part["message"]) for part in parts)


def _unknowns(values: Mapping[str, float], estimate: Estimate) -> Section:
    std = {name: estimate.std[name] for name in values}
    return Section(estimate.status, {**values, **labelled("std", std)})


def estimate_in(sections: Mapping[str, Section]) -> Estimate | None:
    """Undo `estimate_sections`. None: the observer has no model yet."""
    if "theta" not in sections:
        return None
    head = sections["estimate"]
    text = {key: str(value) for key, value in head.values.items()}
    goal = sections.get("goal", Section("", {}))
    parts = sections["theta"], sections["weights"], goal
    std = {name: value for part in parts for name, value in with_label("std", part).items()}
    changes = (change.split(" at ") for change in _items(text["changes"]))
    return Estimate(
        status=cast(Status, text["status"]),
        advice=text["advice"],
        time=float(text["time"]),
        theta=_values(sections["theta"]),
        weights=_values(sections["weights"]),
        std={name: float(value) for name, value in std.items()},
        undetermined=_items(text["undetermined"]),
        eta=float(text["eta"]),
        condition=float(text["condition"]),
        purges=int(text["purges"]),
        changes=tuple(Change(float(time), what) for what, time in changes),
        used=int(text["used"]),
        resting=int(text["resting"]),
        dropped={reason: int(count) for reason, count in with_label("dropped", head).items()},
        breaks={reason: int(count) for reason, count in with_label("breaks", head).items()},
        queries=int(text["queries"]),
        estimated_velocities=_items(text["estimated velocities"]),
        residuals=_residuals(head),
        combinations=tuple(
            Combination(**json.loads(each)) for each in with_label("combination", head).values()
        ),
        findings=_findings_in(sections.get("findings")),
        sensitivity={name: json.loads(by) for name, by in with_label("sensitivity", head).items()},
        delays={name: float(delay) for name, delay in with_label("delay", head).items()},
        pruned=_items(text.get("pruned", "")),
        goal=_values(goal),
        goals=tuple(Goal(*each) for each in json.loads(text.get("goals", "[]"))),
        surprises=tuple(Surprise(*each) for each in json.loads(text.get("surprises", "[]"))),
        margins=json.loads(text.get("margins", "{}")),
        equivalent_cost=json.loads(text.get("equivalent cost", "{}")),
        surprise=float(text.get("surprise", "nan")),
        agent={key: _setting(text) for key, text in with_label("agent", head).items()} or None,
    )


def _plain(setting: object) -> str:
    """Return a setting of the agent as JSON, but text bare where that cannot be misread."""
    bare = isinstance(setting, str) and _setting(setting) == setting
    return str(setting) if bare else json.dumps(setting)


def _setting(text: str) -> object:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _residuals(head: Section) -> Residuals:
    found: dict[str, dict[str, Residual]] = {}
    for what in ("dynamics", "cost"):
        relative = with_label(f"{what} relative", head)
        for name, rms in with_label(f"{what} rms", head).items():
            found.setdefault(what, {})[name] = Residual(float(rms), float(relative[name]))
    return found


def _values(section: Section) -> dict[str, float]:
    return {name: float(str(section.values[name])) for name in with_label("std", section)}


def _items(text: str) -> tuple[str, ...]:
    return tuple(filter(None, text.split(",")))
