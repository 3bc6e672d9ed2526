"""Where the agent was heading: its path from above, its goals, and its surprises."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from irl_ros.arrays import Array
from irl_ros.cli.report import keep_out
from irl_ros.cli.report.chart import COLOURS, Legend, chart, drawable
from irl_ros.cli.report.layout import number, section, table
from irl_ros.cli.report.markup import Markup, tag
from irl_ros.cli.report.trace import Trace
from irl_ros.learning.comparison.forecast import Recording
from irl_ros.learning.estimate import Estimate
from irl_ros.learning.forecasting.runs import Logged, Runner, drives, history
from irl_ros.learning.run.observer import Observer
from irl_ros.model.interface import Model

_FAN = 60  # forecasts: more would hide the path
_AHEAD = 1.5  # τ, in which an agent covers most of its way
_MOST_SAMPLES = 6000  # the latest, that are drawn
_MOST_GOALS = 20  # likewise
_PATH, _FORECAST, _GOAL = COLOURS[0], "#f0a46c", COLOURS[2]


def intent_section(
    model: Model, estimate: Estimate, trace: Trace, observer: Observer | None
) -> Markup:
    """Return the picture and the tables, as far as there is anything to show."""
    cards = [*(_from_above(model, estimate, trace, observer) if observer else ())]
    if estimate.goals:
        rows = [
            [
                str(place),
                f"{goal.time:.2f}",
                *(f"{number(v, 4)} ± {number(goal.std[n], 1)}" for n, v in goal.values.items()),
            ]
            for place, goal in enumerate(estimate.goals, 1)
        ]
        shown = table(["goal", "since (s)", *model.aims], rows[-_MOST_GOALS:])
        cards.append(tag("article", tag("h3", "Goals"), shown))
    if estimate.surprises:
        rows = [[f"{each.time:.2f}", f"{each.duration:.2f}"] for each in estimate.surprises]
        note = tag(
            "p", "The latest spells in which it left its policy, and came back.", class_="note"
        )
        shown = table(["from (s)", "for (s)"], rows[-_MOST_GOALS:])
        cards.append(tag("article", tag("h3", "Surprises"), shown, note))
    return section("Intent", cards)


def _plane(model: Model) -> list[int]:
    """Return the states of `pose`; or else the first two that have an obstacle, or an aim."""
    if model.pose:
        return [model.pose.axes["x"], model.pose.axes["y"]]
    if len(avoided := keep_out.states(model)) >= 2:
        return avoided[:2]
    context = np.ones((2, len(model.signals.context)))
    goals = model.goal(model.aimed(context, np.outer([1, 2], np.arange(len(model.aims)) + 0.3)))
    return list(np.flatnonzero(goals[0] != goals[1])[:2].tolist())


def _from_above(
    model: Model, estimate: Estimate, trace: Trace, observer: Observer
) -> Iterator[Markup]:
    plane, belief = _plane(model), observer.belief
    if len(plane) < 2 or set(plane) & set(model.sensors.hidden):
        return
    trace.tape.play(recording := Recording(model, observer.settings))
    logs, fan = _latest(list(recording.logs(belief))), []
    if not logs:
        return
    ahead, stride = round(_AHEAD * logs[-1].scale), sum(len(log.time) for log in logs) // _FAN + 1
    columns = [model.sensors.columns.index(state) for state in plane]
    with np.errstate(all="ignore"):
        for log in (
            logs if drives(model, belief) and (model.aims or model.pose or model.unseen) else ()
        ):
            if len(starts := np.arange(history(model, log), len(log.time) - ahead, stride)):
                fan += list(Runner(model, belief).ahead(log, starts, ahead).predicted[..., columns])
    aims = np.reshape(
        [[*goal.values.values()] for goal in estimate.goals], (-1, len(model.aims) or 1)
    )
    context = logs[-1].track.context_read[[-1] * len(aims)]
    goals = model.goal(model.aimed(context, aims))[:, plane] if len(aims) else aims[:, :0]
    paths = [log.track.readings[:, plane] for log in logs]
    seconds = ahead * logs[-1].samples.step
    note = f"Each forecast looks {seconds:.2g} s ahead, from what was known then." * bool(fan)
    names = [model.states[state] for state in plane]
    region = keep_out.region(model, belief, logs[-1].track, plane, np.vstack(paths))
    note += f" {region.note}" if region else ""
    yield chart("From above", partial(_draw, names, paths, fan, goals, region), note, tall=True)


def _latest(logs: Sequence[Logged]) -> list[Logged]:
    kept, room = [], _MOST_SAMPLES
    for log in reversed(logs):
        if room > 0:
            part = slice(-room, None)
            kept.append(Logged(log.samples.part(part), log.track.part(part)))
            room -= len(log.time)
    return kept[::-1]


def _draw(
    names: Sequence[str],
    paths: Sequence[Array],
    fan: Sequence[Array],
    goals: Array,
    region: keep_out.Region | None,
    axes: Axes,
) -> Legend:
    for path in paths:
        axes.plot(*drawable(path[:: len(path) // 1500 + 1]).T, color=_PATH, linewidth=1.5, zorder=3)
    for place, goal in list(enumerate(drawable(goals), 1))[-_MOST_GOALS:]:
        axes.plot(*goal, "o", color=_GOAL, markersize=12, zorder=4)
        axes.annotate(str(place), goal, color="white", size=7, ha="center", va="center", zorder=5)
    for run in fan:  # One that strays must not shrink the rest.
        axes.plot(*drawable(run).T, color=_FORECAST, linewidth=0.9, scalex=False, scaley=False)
    axes.margins(0.08)
    axes.set(xlabel=names[0], ylabel=names[1], aspect="equal", adjustable="datalim")
    legend = [(_PATH, "path"), *[(_FORECAST, "forecasts")] * bool(fan)]
    legend += region.draw(axes) if region else []
    return legend + [(_GOAL, "goals, in the order found")] * bool(len(goals))
