"""Charts of the estimates over time."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullLocator

from irl_ros.arrays import Array
from irl_ros.cli.report.chart import CHANGE, COLOURS, FAINT, MARK, Legend, chart, drawable
from irl_ros.cli.report.markup import Markup
from irl_ros.cli.report.trace import Trace
from irl_ros.learning.estimate import Estimate

_MAX_POINTS = 500


class Histories:
    """Draws what a `Trace` recorded, with purges and changes marked."""

    def __init__(self, trace: Trace, estimate: Estimate) -> None:
        moments = trace.moments
        times = np.array([moment.time for moment in moments])
        self._purges = times[np.diff([moment.purges for moment in moments], prepend=0) > 0]
        self._changes = estimate.changes
        shown = np.linspace(0, len(moments) - 1, min(len(moments), _MAX_POINTS)).round().astype(int)
        self._times = times[shown]
        self._eta = np.array([moments[i].eta for i in shown])
        columns = np.reshape(
            [moments[i].values for i in shown], (len(shown), len(trace.unknowns))
        ).T
        self._values = dict(zip(trace.unknowns, columns, strict=True))

    def estimates(self, title: str, names: Sequence[str]) -> Iterator[Markup]:
        """Yield the chart of the unknowns `names`, unless none was ever estimated."""
        yield from self._chart(title, {name: self._values[name] for name in names}, log=False)

    def errors(
        self, title: str, names: Sequence[str], truth: Mapping[str, float]
    ) -> Iterator[Markup]:
        """Yield the chart of their distance from the truth."""
        errors = {name: abs(self._values[name] - truth[name]) for name in names if name in truth}
        yield from self._chart(title, errors, log=True, note="Distance from the true value.")

    def eta(self) -> Iterator[Markup]:
        """Yield the chart of η."""
        note = "How far the learned dynamics miss the observed motion. Lower is better."
        yield from self._chart("Prediction error η", {"η": self._eta}, log=True, note=note)

    def _chart(
        self, title: str, series: Mapping[str, Array], *, log: bool, note: str = ""
    ) -> Iterator[Markup]:
        table = np.array(list(series.values())).reshape(len(series), len(self._times))
        table = drawable(table)
        if log:
            table[table <= 0] = np.nan
        if not np.isfinite(table).any():
            return
        limits = None if log else _settled_range(table)
        if limits:
            note = "Early swings run off the scale."

        def draw(axes: Axes) -> Legend:
            legend = _draw_lines(axes, self._times, list(series), table)
            if log:
                _use_log_scale(axes, table)
            elif limits:
                axes.set_ylim(*limits)
            axes.set_xlabel("time (s)")
            return [*legend, *self._mark_events(axes)]

        yield chart(title, draw, note)

    def _mark_events(self, axes: Axes) -> Legend:
        legend = []
        across = axes.get_xaxis_transform()
        if len(self._purges):
            axes.vlines(self._purges, 0, 0.05, transform=across, color=MARK, linewidth=1)
            legend.append((MARK, "purge (ticks on the time axis)"))
        if self._changes:
            times = [change.time for change in self._changes]
            axes.vlines(times, 0, 1, transform=across, color=CHANGE, linestyle="--", linewidth=1)
            legend.append((CHANGE, "change (dashed)"))
        return legend


def _draw_lines(axes: Axes, times: Array, names: list[str], table: Array) -> Legend:
    """Draw a line for each row. Where colours run out, those that end largest get them."""
    largest = np.argsort(-np.nan_to_num(abs(table[:, -1])), kind="stable")[: len(COLOURS)]
    colours = dict(zip(sorted(largest), COLOURS, strict=False))
    for index, row in enumerate(table):
        if index in colours:
            last = np.flatnonzero(np.isfinite(row))[-1:].tolist()
            axes.plot(times, row, color=colours[index], marker="o", markersize=3, markevery=last)
        else:
            axes.plot(times, row, color=FAINT, linewidth=0.6, zorder=1.5)
    axes.margins(x=0.015)
    legend = [(colour, names[index]) for index, colour in colours.items()]
    if others := len(names) - len(colours):
        legend.append((FAINT, f"{others} smaller"))
    return legend


def _settled_range(table: Array) -> tuple[float, float] | None:
    """Return limits that fit the run after its start, if the start would dwarf the rest."""
    known = table[:, np.isfinite(table).any(axis=0)]
    later = known[:, known.shape[1] // 5 :]
    low, high = min(np.nanmin(later), 0.0), max(np.nanmax(later), 0.0)
    span = high - low
    if not span or np.nanmax(known) - np.nanmin(known) < 3 * span:
        return None
    return low - 0.25 * span, high + 0.25 * span


def _use_log_scale(axes: Axes, table: Array) -> None:
    """Span whole decades, labelled in plain text."""
    high = np.floor(np.log10(np.nanmax(table))) + 1
    low = max(np.ceil(np.log10(np.nanmin(table))) - 1, high - 16)
    axes.set_yscale("log")
    axes.set_ylim(10**low, 10**high)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_locator(NullLocator())
