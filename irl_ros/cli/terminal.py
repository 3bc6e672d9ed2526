"""An estimate as text for a terminal."""

import math
import shutil
import textwrap
from collections.abc import Iterator, Mapping, Sequence

from irl_ros.cli import arm_summary, forecasts
from irl_ros.cli.agent import loop_table, settings_in_use
from irl_ros.cli.wording import percent, residual_kinds
from irl_ros.export.urdf import left_out
from irl_ros.learning.comparison.forecast import Forecast
from irl_ros.learning.estimate import Estimate, Residual, Residuals
from irl_ros.model.interface import Model

_INDENT = "  "
_MOST_TIMES = 12  # of the latest goals and surprises; the JSON has more
_MOST_COMBINATIONS, _MOST_TERMS = 6, 3  # that are shown, so that an arm fits on one screen


def describe(
    model: Model,
    estimate: Estimate,
    truth: Mapping[str, float] | None = None,
    validation: Residuals | None = None,
    forecast: Forecast | None = None,
) -> str:
    """Return the formulas, the estimates and the status. `truth` is shown beside them if given."""
    blocks = [
        *_formulas(model, estimate, truth),
        [wrapped(f"Agent: {settings_in_use(model, estimate.agent)}", "")] if estimate.agent else [],
        *_arm(model, estimate),
        _table(estimate, truth, set() if truth else arm_summary.summarised(model)),
        aligned(loop_table(estimate)) if estimate.equivalent_cost else [],
        _goals(estimate),
        _residuals(model, estimate.residuals, validation),
        _forecast(forecast) if forecast and forecast.signals else [],
        list(_data(estimate)),
        *([wrapped(f"Finding: {f.cause}. {f.message}", "")] for f in estimate.findings),
        [wrapped(f"Status: {estimate.status}. {estimate.advice}", "")],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def exported(name: str, model: Model) -> str:
    """Say that a file was written, and what of the model it cannot hold."""
    left = left_out(model) if name.lower().endswith(".urdf") else []
    note = f" A URDF has no place for {', '.join(left)}: see --json, or export a .yaml too."
    return wrapped(f"Wrote {name}.{note if left else ''}", "")


def _formulas(
    model: Model, estimate: Estimate, truth: Mapping[str, float] | None
) -> Iterator[list[str]]:
    true = model.formulas(truth) if truth else {}
    known = model.formulas({}).get("dynamics", [])  # equations with no unknown stay as they are
    for part, lines in model.formulas(estimate.estimates).items():
        if part == "dynamics" and arm_summary.whole_arm(model):
            continue
        block = [part.capitalize()]
        for index, line in enumerate(lines):
            if part in true and not (part == "dynamics" and line in known):
                block.append(wrapped(f"learned  {line}", _INDENT))
                block += (wrapped(f"true     {t}", _INDENT) for t in true[part][index : index + 1])
            else:
                block.append(wrapped(line, _INDENT))
        yield block


def _table(estimate: Estimate, truth: Mapping[str, float] | None, left_out: set[str]) -> list[str]:
    rows = [["unknown", "estimate", "std", *(["true", "error"] if truth else []), ""]]
    marks = (("undetermined", estimate.undetermined), ("pruned", estimate.pruned))
    for name, value in estimate.estimates.items():
        if name in left_out or (truth and name in estimate.goal):
            continue
        row = [name, _number(value, 6), _number(estimate.std.get(name, math.nan), 2)]
        if truth:
            true = truth.get(name, math.nan)
            row += [_number(true, 6), _number(value - true, 2)]
        rows.append([*row, next((mark for mark, names in marks if name in names), "")])
    return aligned(rows) if len(rows) > 1 else []


def _goals(estimate: Estimate) -> list[str]:
    rows = [
        [f"{goal.time:.2f} s", *(_number(value, 4) for value in goal.values.values())]
        for goal in estimate.goals[-_MOST_TIMES:]
    ]
    return aligned([["goal since", *estimate.goal], *rows]) if rows else []


def _arm(model: Model, estimate: Estimate) -> Iterator[list[str]]:
    if not (arm := arm_summary.whole_arm(model)):
        return
    table = arm_summary.joint_table(model, arm, estimate)
    hint = ["?: not determined by itself"] if any("?" in row for row in table) else []
    yield aligned(table) + hint
    if best := arm_summary.determined(estimate)[:_MOST_COMBINATIONS]:
        note = f"{arm_summary.links_note(estimate)} The most precise (--report has all):"
        yield [wrapped(note, ""), *aligned(arm_summary.combination_table(best, _MOST_TERMS))]


def _residuals(model: Model, fitted: Residuals, validation: Residuals | None) -> list[str]:
    groups = [fitted, validation] if validation else [fitted]
    rows = [
        ["residual of", "rms", "relative", *(["validation rms", "relative"] * bool(validation))]
    ]
    for what, kind in residual_kinds(model).items():
        for name in dict.fromkeys(name for group in groups for name in group.get(what, {})):
            rows.append([f"{kind} {name}"])
            for group in groups:
                miss = group.get(what, {}).get(name, Residual(math.nan, math.nan))
                rows[-1] += [_number(miss.rms, 3), percent(miss.relative)]
    return aligned(rows) if len(rows) > 1 else []


def _forecast(forecast: Forecast) -> list[str]:
    rows = [
        [name, _number(each.rms, 3), _number(each.baseline, 3), percent(each.covered)]
        for name, each in forecast.signals.items()
    ]
    return [
        f"Forecast {forecasts.title(forecast)}",
        *aligned([["output", "rms", "baseline", "covered"], *rows]),
    ]


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return the lines of a table, with all columns but the first set to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def _data(estimate: Estimate) -> Iterator[str]:
    yield f"Samples: {estimate.used} used, over {estimate.time:.1f} s"
    for title, counts in (("dropped", estimate.dropped), ("breaks", estimate.breaks)):
        if listed := [f"{reason} ({count})" for reason, count in counts.items() if count]:
            yield wrapped(f"{title}: {', '.join(listed)}", _INDENT)
    for title, count in (("at rest", estimate.resting), ("queries", estimate.queries)):
        if count:
            yield f"{_INDENT}{title}: {count}"
    if names := estimate.estimated_velocities:
        yield wrapped(
            f"estimated from the position, for want of a source: {', '.join(names)}", _INDENT
        )
    if delays := [f"{name} {1000 * delay:.3g} ms" for name, delay in estimate.delays.items()]:
        yield wrapped(f"Delays: {', '.join(delays)}", "")
    if changes := [f"{change.what} at {change.time:.1f} s" for change in estimate.changes]:
        yield wrapped(f"Changes: {', '.join(changes)}", "")
    spells = estimate.surprises
    if times := [f"{spell.time:.1f}" for spell in spells[-_MOST_TIMES:]]:
        earlier = f", and {len(spells) - len(times)} earlier" * (len(spells) > len(times))
        yield wrapped(f"Surprises at: {', '.join(times)} s{earlier}", "")
    yield f"η: {_number(estimate.eta, 2)}, purges: {estimate.purges}"


def _number(value: float, digits: int) -> str:
    return f"{value:.{digits}g}" if math.isfinite(value) else "-"


def wrapped(text: str, indent: str) -> str:
    """Return text in lines as wide as the terminal."""
    return textwrap.fill(
        text,
        width=max(40, min(shutil.get_terminal_size((100, 24)).columns, 120)),
        initial_indent=indent,
        subsequent_indent=indent + 2 * _INDENT,
        break_long_words=False,
        break_on_hyphens=False,
    )
