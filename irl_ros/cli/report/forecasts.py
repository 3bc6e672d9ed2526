"""Charts of the forecasts: some runs beside the log, and the miss against the time ahead."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from irl_ros.cli.forecasts import title
from irl_ros.cli.report.chart import COLOURS, FAINT, Legend, chart, drawable
from irl_ros.cli.report.layout import number, section, wide_table
from irl_ros.cli.report.markup import Markup, join
from irl_ros.cli.wording import percent
from irl_ros.learning.comparison.forecast import Forecast, Signal

_MOST_RUNS = 12  # in a chart: more would be too short to see
_MOST_POINTS = 900  # twice the chart's width, in points
_LOG, _BAND = "#8cc4e8", "#f5d5bd"


def forecast_section(forecast: Forecast | None) -> Markup:
    """Return the misses of all outputs, and both charts for each."""
    if forecast is None or not forecast.signals:
        return join()
    rows = [
        [name, number(each.rms, 3), number(each.baseline, 3), percent(each.covered)]
        for name, each in forecast.signals.items()
    ]
    card = wide_table("Misses", ["of", "RMS", "baseline", "within two std"], rows)
    note = (
        f"The learned model is run {title(forecast)}. The baseline holds each signal, or for a "
        "position its velocity."
    )
    return section("Forecast", [card, *_charts(forecast)], note=note)


def _charts(forecast: Forecast) -> Iterator[Markup]:
    free = math.isinf(forecast.ahead)
    for name, signal in forecast.signals.items():
        note = "" if free else "Each run starts afresh from the log, at a dot."
        yield chart(f"Forecast: {name}", partial(_runs, name, signal, free), note)
        note = "The RMS from the start up to each time." if free else "The RMS over all starts."
        yield chart(f"Miss by time ahead: {name}", partial(_misses, name, signal), note)


def _runs(name: str, signal: Signal, free: bool, axes: Axes) -> Legend:
    runs = signal.shown[:_MOST_RUNS]
    stride = sum(run.shape[1] for run in runs) // _MOST_POINTS + 1
    for time, read, predicted, std in (drawable(run[:, ::stride]) for run in runs):
        axes.fill_between(time, predicted - 2 * std, predicted + 2 * std, color=_BAND, lw=0)
        axes.plot(time, read, color=_LOG, linewidth=2.2)
        axes.plot(time, predicted, "-o", color=COLOURS[1], lw=0.9, ms=3 * (not free), markevery=[0])
    read = np.concatenate([run[1] for run in runs])
    low, high = np.nanmin(read), np.nanmax(read)
    bottom, top = axes.get_ylim()  # A run that strays must not flatten the log.
    if high > low:
        axes.set_ylim(max(bottom, 2 * low - high), min(top, 2 * high - low))
    axes.set(xlabel="time (s)", ylabel=name)
    return [(_LOG, "log"), (COLOURS[1], "forecast"), (_BAND, "two std")]


def _misses(name: str, signal: Signal, axes: Axes) -> Legend:
    time, missed, held = drawable(signal.by_time[:, :: signal.by_time.shape[1] // _MOST_POINTS + 1])
    axes.plot(time, held, color=FAINT, linewidth=2.2)
    axes.plot(time, missed, color=COLOURS[1])
    axes.set(xlabel="time ahead (s)", ylabel=f"miss of {name}", ylim=(0, None))
    return [(COLOURS[1], "forecast"), (FAINT, "baseline, with no model")]
