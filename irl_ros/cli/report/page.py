"""Lay out the report, from the verdict down to the samples."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from irl_ros.cli import arm_summary
from irl_ros.cli.report.agreement import agreement_charts
from irl_ros.cli.report.forecasts import forecast_section
from irl_ros.cli.report.histories import Histories
from irl_ros.cli.report.intent import intent_section
from irl_ros.cli.report.layout import document, number, section, table, wide_table
from irl_ros.cli.report.loops import loops_section
from irl_ros.cli.report.markup import Markup, join, tag
from irl_ros.cli.report.servos import replay_section
from irl_ros.cli.report.trace import Trace
from irl_ros.cli.report.value import value_chart
from irl_ros.cli.report.variation import variation_charts
from irl_ros.cli.validation import residuals
from irl_ros.cli.wording import percent, residual_kinds
from irl_ros.learning.comparison import Comparer, Comparison
from irl_ros.learning.comparison.forecast import Forecast
from irl_ros.learning.estimate import Estimate, Finding
from irl_ros.model.interface import Model

if TYPE_CHECKING:
    from irl_ros.learning.run.observer import Observer

Truth = Mapping[str, float] | None

_WHOLES = {"equation": "the equation's largest term", "output": "its spread", "input": "the input"}
_OPEN_ROWS = 24  # a longer table starts folded


def page(
    model: Model,
    estimate: Estimate,
    trace: Trace,
    observer: "Observer | None",
    truth: Truth,
    sources: Sequence[str],
    validation: Comparison | None = None,
    forecast: Forecast | None = None,
) -> str:
    """Return the whole document. A section with nothing to show is left out."""
    if estimate.status == "waiting":  # first guesses are no findings
        estimate = dataclasses.replace(estimate, theta={}, weights={}, std={}, undetermined=())
    groups = _groups(model)
    histories = Histories(trace, estimate)
    assumed = arm_summary.summarised(model).intersection(estimate.undetermined)
    learned = {title: [n for n in names if n not in assumed] for title, names in groups.items()}
    timelines = [c for title, names in learned.items() for c in histories.estimates(title, names)]
    with np.errstate(all="ignore"):
        behaviour = list(value_chart(model, estimate, trace))
    errors = [
        *histories.errors("Error in θ", model.dynamics.unknowns, truth or {}),
        *histories.errors("Error in W", model.weights, truth or {}),
    ]
    tables = (_estimates(title, names, estimate, truth) for title, names in groups.items())
    body = tag(
        "main",
        _summary(model, estimate, sources),
        section("Findings", map(_finding, estimate.findings), layout="stack"),
        section("What varies", variation_charts(estimate)),
        section("Learned formulas", _formulas(model, estimate, truth, assumed), layout="stack"),
        section("The arm", _arm(model, estimate), layout="stack"),
        section("Against the truth", errors),
        section("Estimates", [*tables, *_residuals(model, estimate)], layout="columns"),
        section("Sensitivity", _sensitivity(estimate), layout="stack"),
        loops_section(model, estimate, observer),
        replay_section(model, trace, observer),
        intent_section(model, estimate, trace, observer),
        _validation(model, estimate, validation),
        forecast_section(forecast),
        section("Over time", [*timelines, *histories.eta()]),
        _agreement(model, estimate, trace, observer, bool(sources)),
        section("Behaviour", behaviour),
        section("Samples", _samples(estimate)),
    )
    return document(model.name, body)


def _groups(model: Model) -> dict[str, Sequence[str]]:
    """Sort the unknowns by what they describe. A value weight is one that V depends on."""
    groups: dict[str, Sequence[str]] = {"Dynamics θ̂": model.dynamics.unknowns}
    if model.agent and model.agent.loops:
        groups["Gains in Ŵ"] = model.weights
    elif model.agent and model.agent.filter:
        more = model.agent.filter.unknowns(model.states, model.dynamics.unknowns)
        groups["Cost weights in Ŵ"] = model.weights[: -len(more)]
        groups["The controller's design model and filter"] = more
    elif model.objective:
        random = np.random.default_rng(0).uniform
        x, context = (random(-1, 1, (16, len(s))) for s in (model.states, model.signals.context))
        in_value = np.count_nonzero(model.objective.value(x, context), axis=0) > 0
        for title, wanted in (("Cost weights in Ŵ", False), ("Value weights in Ŵ", True)):
            groups[title] = [n for i, n in enumerate(model.weights) if in_value[i] == wanted]
    return {title: names for title, names in groups.items() if names}


def _agreement(
    model: Model, estimate: Estimate, trace: Trace, observer: "Observer | None", logged: bool
) -> Markup:
    """Live, the trace has a time of its own, so the goals must be found in it afresh."""
    if observer is None or estimate.status == "waiting":
        return join()
    changes = estimate.changes if logged or not model.aims else None
    comparer = Comparer(model, observer.settings, observer.belief, changes)
    trace.tape.play(comparer)
    comparison = comparer.result()
    note = (
        "By the final estimates, with outliers left in. Each curve is averaged under a Hann "
        f"window of {comparison.window:.2g} s, and never across a break."
    )
    if model.has_dynamics and not (model.dynamics.unknowns or model.unseen):
        note += " The dynamics are as given, and need only hold where the cost is learned."
    if trace.tape.trouble:
        note += f" The curves end early, as the samples could not be kept: {trace.tape.trouble}."
    charts = list(agreement_charts(comparison, estimate.changes))
    nothing = tag("article", tag("p", "No unbroken stretch of that length could be predicted."))
    return section("Measured and predicted", charts or [nothing], note=note)


def _validation(model: Model, estimate: Estimate, comparison: Comparison | None) -> Markup:
    if comparison is None:
        return join()
    rows = []
    for what, misses in residuals(model, comparison).items():
        for name, miss in misses.items():
            fitted = estimate.residuals.get(what, {}).get(name, (math.nan,))[0]
            rows.append([name, number(miss.rms, 3), percent(miss.relative), number(fitted, 3)])
    card = wide_table("Residuals", ["of", "RMS", "relative", "RMS where fitted"], rows)
    note = (
        "Logs that were not learned from, predicted by the final estimates, with rest and outliers "
        f"left in. Each curve is averaged under a Hann window of {comparison.window:.2g} s."
    )
    cards = [card, *agreement_charts(comparison)]
    return section("Validation", cards, note=note)


def _arm(model: Model, estimate: Estimate) -> Iterator[Markup]:
    arm = arm_summary.whole_arm(model)
    if not (arm and estimate.combinations):
        return
    if rows := arm_summary.joint_table(model, arm, estimate):
        note = tag("p", "A term marked ? is not determined by itself.", class_="note")
        yield tag("article", tag("h3", "Joints"), table(rows[0], rows[1:]), note)
    found = arm_summary.determined(estimate)
    header, *rows = arm_summary.combination_table(found, len(estimate.theta))
    shown = tag("details", tag("summary", "The combinations"), table(header, rows), class_="sums")
    yield tag("article", tag("h3", "Links"), tag("p", arm_summary.links_note(estimate)), shown)


def _summary(model: Model, estimate: Estimate, sources: Sequence[str]) -> Markup:
    facts = {
        "of data": f"{estimate.time:,.1f} s",
        "samples used": f"{estimate.used:,}",
        "of them at rest": f"{estimate.resting:,}",
        "dropped": f"{sum(estimate.dropped.values()):,}",
        "queries": f"{estimate.queries:,}",
        "purges": f"{estimate.purges:,}",
        "η": number(estimate.eta, 2),
    }
    remarks: list[str] = [_with_code(estimate.advice)]
    if estimate.estimated_velocities:
        remarks.append(f"Estimated from position: {', '.join(estimate.estimated_velocities)}.")
    if delays := [f"{name} {1000 * delay:.3g} ms" for name, delay in estimate.delays.items()]:
        remarks.append(f"Delays: {', '.join(delays)}.")
    if estimate.changes:
        listed = ", ".join(f"the {c.what} at {c.time:.1f} s" for c in estimate.changes[-5:])
        remarks.append(f"Changed: {listed}. The estimates describe what followed.")
    return tag(
        "header",
        tag("p", "irl_ros report", class_="kicker"),
        tag("h1", model.name),
        tag("p", ", ".join(sources), class_="sources"),
        tag(
            "div",
            tag("strong", estimate.status),
            *(tag("p", remark) for remark in remarks),
            class_=f"status {estimate.status}",
        ),
        tag("ul", *(tag("li", tag("b", v), label) for label, v in facts.items()), class_="facts"),
    )


def _finding(finding: Finding) -> Markup:
    message = tag("p", _with_code(finding.message))
    return tag("article", tag("h3", finding.cause), message, class_="finding")


def _sensitivity(estimate: Estimate) -> Iterator[Markup]:
    constants = list(next(iter(estimate.sensitivity.values()), ()))
    rows = [
        [name, *(number(ratios.get(constant, math.nan), 3) for constant in constants)]
        for name, ratios in estimate.sensitivity.items()
    ]
    if constants:
        note = "By how many percent each estimate moves, for one percent of a constant."
        shown = tag("details", tag("summary", note), table(["unknown", *constants], rows))
        yield tag("article", shown)


def _with_code(text: str) -> Markup:
    """Set the names that `text` puts between backticks as code."""
    return join(*(tag("code", part) if i % 2 else part for i, part in enumerate(text.split("`"))))


def _formulas(
    model: Model, estimate: Estimate, truth: Truth, assumed: set[str]
) -> Iterator[Markup]:
    true = model.formulas(truth) if truth else {}
    values = {name: value for name, value in estimate.estimates.items() if name not in assumed}
    for part, lines in model.formulas(values).items():
        blocks = [tag("div", *(tag("code", line) for line in lines), class_="formula")]
        if part in true:
            codes = (tag("code", line) for line in true[part])
            blocks += [tag("h4", "Truth"), tag("div", *codes, class_="formula true")]
        yield tag("article", tag("h3", part.capitalize()), *blocks)


def _estimates(title: str, names: Sequence[str], estimate: Estimate, truth: Truth) -> Markup:
    values = estimate.estimates
    rows = []
    for name in names:
        row = [name, number(values.get(name, math.nan), 5)]
        std = number(estimate.std.get(name, math.nan), 2)
        std = "pruned" if name in estimate.pruned else std
        row.append(tag("mark", "undetermined") if name in estimate.undetermined else std)
        rows.append([*row, number(truth.get(name, math.nan), 5)] if truth else row)
    shown = table(["unknown", "estimate", "± std", *(["truth"] if truth else [])], rows)
    if len(names) > _OPEN_ROWS:
        undetermined = len(set(names) & set(estimate.undetermined))
        label = f"{len(names)} unknowns" + (
            f", {undetermined} undetermined" if undetermined else ""
        )
        shown = tag("details", tag("summary", label), shown)
    return tag("article", tag("h3", title), shown)


def _residuals(model: Model, estimate: Estimate) -> Iterator[Markup]:
    for what, kind in residual_kinds(model).items():
        misses = estimate.residuals.get(what, {})
        if rows := [[n, number(m.rms, 3), percent(m.relative)] for n, m in misses.items()]:
            note = f"RMS in the {kind}'s own units, and relative to {_WHOLES[kind]}."
            yield tag(
                "article",
                tag("h3", f"Residuals of the {what}"),
                table([kind, "RMS", "relative"], rows),
                tag("p", note, class_="note"),
            )


def _samples(estimate: Estimate) -> Iterator[Markup]:
    for title, counts, meaning in (
        ("Dropped", estimate.dropped, "Samples that taught nothing, or did not teach the cost."),
        ("Breaks", estimate.breaks, "Places that were not integrated across."),
    ):
        ranked = sorted(counts.items(), key=lambda item: -item[1])
        rows = [[reason, f"{count:,}"] for reason, count in ranked]
        content = table(["reason", "count"], rows) if rows else tag("p", "None.")
        yield tag("article", tag("h3", title), content, tag("p", meaning, class_="note"))
