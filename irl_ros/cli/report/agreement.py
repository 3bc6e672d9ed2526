"""Charts of measured against predicted over time, each with its residual under it."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from irl_ros.arrays import Array
from irl_ros.cli.report.chart import CHANGE, COLOURS, FAINT, MARK, Legend, chart, drawable
from irl_ros.cli.report.markup import Markup
from irl_ros.learning.comparison import Band, Comparison, Curve
from irl_ros.learning.estimate import Change


class _Pen(NamedTuple):
    colour: str
    width: float
    fill: str  # of a band


# Of the measured, the predicted and the residual. The measured must show through the predicted.
_PENS = (
    _Pen("#8cc4e8", 2.8, "#8cc4e8"),
    _Pen(COLOURS[1], 0.9, "none"),
    _Pen(COLOURS[-1], 0.7, FAINT),
)
_HEIGHTS = (2, 1)  # of the two panels


def agreement_charts(comparison: Comparison, changes: Sequence[Change] = ()) -> Iterator[Markup]:
    """Yield a chart for each equation and each input, and for a long run a close-up after each."""
    kind = next((curve.quantity for curve in comparison.cost.values()), "input")
    for heading, curves, names in (
        ("Measured and predicted", comparison.dynamics, ("measured", "predicted")),
        (f"Observed and predicted {kind}", comparison.cost, ("observed", "learned policy")),
    ):
        for name, curve in curves.items():
            draw = partial(
                _draw, curve.quantity, names, comparison.log_starts, [c.time for c in changes]
            )
            yield chart(f"{heading}: {name}", partial(draw, curve.whole), _note(curve), _HEIGHTS)
            if curve.close_up:
                note = "The stretch in which it varies most."
                yield chart(f"Close-up: {name}", partial(draw, curve.close_up), note, _HEIGHTS)


def _note(curve: Curve) -> str:
    if math.isnan(curve.rms):
        return "Nothing could be compared since the last change." if curve.since else ""
    since = " since the last change" if curve.since else ""
    bands = " Each band spans a curve's least and greatest values." if curve.close_up else ""
    sizes = f"{curve.rms:.2g} RMS{since}, against a spread of {curve.spread:.2g}"
    return f"They differ by {sizes}.{bands}"


def _draw(
    quantity: str,
    names: Sequence[str],
    log_starts: Sequence[float],
    changes: Sequence[float],
    band: Band,
    upper: Axes,
) -> Legend:
    lower = upper.figure.axes[1]
    lower.axhline(0, color=FAINT, linewidth=0.8, zorder=0.8)
    for index, axes in enumerate((upper, upper, lower)):
        low, high = drawable(band.low[:, index]), drawable(band.high[:, index])
        _draw_band(axes, band.time, low, high, _PENS[index])
    upper.set_ylabel(quantity)
    lower.set_ylabel("residual")
    lower.set_xlabel("time (s)")
    upper.figure.align_ylabels()
    legend = [(pen.colour, name) for pen, name in zip(_PENS, names, strict=False)]
    shown = band.time[np.isfinite(band.low).any(axis=1)]
    for times, colour, style, label in (
        (log_starts, MARK, ":", "next log (dotted)"),
        (changes, CHANGE, "--", "change (dashed)"),
    ):
        if inside := [time for time in times if shown[0] < time < shown[-1]]:
            for axes in (upper, lower):
                across = axes.get_xaxis_transform()
                axes.vlines(inside, 0, 1, transform=across, color=colour, linestyle=style, lw=1)
            legend.append((colour, label))
    return legend


def _draw_band(axes: Axes, time: Array, low: Array, high: Array, pen: _Pen) -> None:
    """Draw the band, or a line if it has no width. A lone point is a dot."""
    if (high > low).any():
        axes.fill_between(
            time, low, high, ec=pen.colour, fc=pen.fill, lw=pen.width, joinstyle="round", zorder=2
        )
    else:
        axes.plot(time, low, color=pen.colour, linewidth=pen.width, zorder=2)
    known = np.pad(np.isfinite(low), 1)
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
        axes.plot(time[alone], low[alone], "o", color=pen.colour, markersize=1 + pen.width, mew=0)
