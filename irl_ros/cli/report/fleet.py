"""The page for many logs: what is unusual, each unknown across the logs, and each log's status."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from irl_ros.cli.fleet.summary import Fleet
from irl_ros.cli.report.chart import CHANGE, COLOURS, FAINT, MARK, Legend, chart, drawable
from irl_ros.cli.report.layout import document, number, section, table
from irl_ros.cli.report.markup import Markup, join, tag

_MOST_CHARTS = 200  # a whole arm has about half as many unknowns
_MOST_NAMED = 5  # unusual logs in a caption
_CROWDED = 60  # logs, past which their marks are smaller
_OPEN_ROWS = 24  # a longer table starts folded
_BAND = "#e2f5e8"


def fleet_page(model: str, fleet: Fleet) -> str:
    """Return the whole document."""
    numbers = {log: count for count, log in enumerate(fleet.results, 1)}
    names = fleet.unknowns()
    note = "Each log has its number from the last table, and a bar of two std to each side."
    if len(names) > _MOST_CHARTS:
        note += f" The JSON has {len(names) - _MOST_CHARTS} more unknowns."
    tone = "poor_fit" if fleet.unusual else "converged" if fleet.judgements else "learning"
    header = tag(
        "header",
        tag("p", "irl_ros report", class_="kicker"),
        tag("h1", model),
        tag("p", f"Logs, each fitted on its own: {len(numbers)}", class_="sources"),
        tag("div", tag("p", fleet.conclusion()), class_=f"status {tone}"),
    )
    charts = (_chart(fleet, name, numbers) for name in names[:_MOST_CHARTS])
    body = tag(
        "main",
        header,
        section("Unusual", _unusual(fleet), layout="stack"),
        section("Across the logs", charts, note=note),
        section("The logs", [_logs(fleet, numbers)], layout="stack"),
    )
    return document(model, body)


def _unusual(fleet: Fleet) -> Iterator[Markup]:
    rows = [
        [u.log, u.unknown, *map(number, (u.value, u.std, u.typical, u.spread), (4, 2, 4, 2))]
        for u in fleet.unusual
    ]
    if rows:
        yield tag("article", table(["log", "unknown", "value", "std", "typical", "spread"], rows))


def _chart(fleet: Fleet, name: str, numbers: dict[str, int]) -> Markup:
    series, found = fleet.series[name], fleet.judgements.get(name)
    odd = dict.fromkeys(each.log for each in fleet.unusual if each.unknown == name)
    groups = [
        (
            COLOURS[0],
            "compared",
            [log for log in series if log in fleet.compared and log not in odd],
        ),
        (CHANGE, "unusual", list(odd)),
        (FAINT, "left out for its status", [log for log in series if log not in fleet.compared]),
    ]

    def draw(axes: Axes) -> Legend:
        legend = [(colour, label) for colour, label, logs in groups if logs]
        if found:
            low, high = found.typical - found.allowed, found.typical + found.allowed
            axes.axhspan(low, high, color=_BAND, zorder=0)
            axes.axhline(found.typical, color=MARK, linewidth=1)
            legend += [(MARK, "typical"), (_BAND, "usual")]
        for colour, _, logs in (group for group in groups if group[2]):
            if colour == FAINT and found:  # A wild value of a poor fit must not set the scale.
                axes.set_ylim(axes.get_ylim())
            values, std = drawable(np.array([series[log] for log in logs])).T
            size = 2 if len(numbers) > _CROWDED and colour != CHANGE else 5
            places = [numbers[log] for log in logs]
            axes.errorbar(places, values, 2 * std, fmt="o", color=colour, ms=size, lw=size / 4)
        margin = max(0.5, len(numbers) / 50)
        axes.set(xlim=(1 - margin, len(numbers) + margin), xlabel="log")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        return legend

    note = f"Typical: {number(found.typical, 4)}." if found else "Too few logs determine it."
    if named := [f"{numbers[log]} ({log})" for log in odd]:
        more = f", and {len(named) - _MOST_NAMED} more" * (len(named) > _MOST_NAMED)
        note += f" Unusual: {', '.join(named[:_MOST_NAMED])}{more}."
    return chart(name, draw, note)


def _logs(fleet: Fleet, numbers: dict[str, int]) -> Markup:
    odd, rows = {each.log for each in fleet.unusual}, []
    for log, result in fleet.results.items():
        status = result.get("status", "error")
        remarks = [f"{each['cause']}: {each['message']}" for each in result.get("findings", ())]
        remarks += [result.get("error") or result["advice"]] * (log not in fleet.compared)
        marked = tag("mark", log) if log in odd else log
        rows.append([str(numbers[log]), marked, status, join(*(tag("div", r) for r in remarks))])
    shown = table(["", "log", "status", "remarks"], rows)
    if len(rows) > _OPEN_ROWS:
        shown = tag("details", tag("summary", f"All {len(rows)}"), shown)
    return tag("article", shown, class_="prose")
