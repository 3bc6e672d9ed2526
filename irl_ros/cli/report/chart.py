"""One look for every chart: Matplotlib draws inline SVG, and the legend is HTML that can wrap."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from irl_ros.arrays import Array
from irl_ros.cli.report.markup import Markup, tag

# Told apart with the common kinds of colour blindness too.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6a4c93", "#333333")
FAINT = "#b9c0c9"
MARK, CHANGE = "#8c959f", "#cf222e"  # of events on the time axis
_INK = "#59636e"
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "font.size": 10,
    "text.color": _INK,
    "axes.labelcolor": _INK,
    "axes.edgecolor": FAINT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0,
    "axes.formatter.useoffset": False,
    "grid.color": "#eaedf0",
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": _INK,
    "ytick.labelcolor": _INK,
    "lines.linewidth": 1.3,
    "path.simplify_threshold": 0.3,
}

Legend = Sequence[tuple[str, str]]  # colour and label


def chart(
    title: str,
    draw: Callable[[Axes], Legend],
    note: str = "",
    heights: Sequence[int] = (1,),
    tall: bool = False,
) -> Markup:
    """Return a figure that `draw` fills. It is as wide as a phone, to stay legible on one.

    It has a panel for each of the relative `heights`, on one x axis. `draw` is given the top one.
    """
    svg = io.StringIO()
    with style.context(["default", _STYLE, {"svg.hashsalt": title}]), warnings.catch_warnings():
        # The browser draws the text, with its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(
            figsize=(4.8, 4.2 if tall else 2.5 + 0.5 * len(heights)), layout="constrained"
        )
        grid = figure.add_gridspec(len(heights), height_ratios=heights)
        grid.subplots(sharex=True)
        legend = draw(figure.axes[0])
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            # A name with dollar signs stays a name.
            axis.label.set_text(axis.get_label_text().replace("$", r"\$"))
        no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(svg, format="svg", metadata=no_metadata)
    keys = (tag("li", tag("i", style=f"background:{colour}"), label) for colour, label in legend)
    return tag(
        "figure",
        tag("h3", title),
        tag("div", _inline(svg.getvalue()), role="img", aria_label=title),
        tag("ul", *keys, class_="legend"),
        tag("figcaption", note),
    )


def drawable(values: Array) -> Array:
    """Return the values with NaN, which is left out, for those that would overflow an axis."""
    return np.where(abs(values) < 1e100, values, np.nan)


def _inline(document: str) -> Markup:
    """Strip what only a file of its own needs, and the group ids that would repeat in a page."""
    svg = document[document.index("<svg") :]
    svg = re.sub(r"<[^>]*>", lambda t: re.sub(r' xmlns(:\w+)?="[^"]*"', "", t[0]), svg)
    svg = re.sub(r'<path d="[^"]*"', lambda path: _compact(path[0]), svg)
    return Markup(re.sub(r'<g id="[^"]*"', "<g", svg))


def _compact(path: str) -> str:
    """Cut a path's coordinates to a hundredth of a point, which halves the page."""
    return re.sub(r"\s+([A-Za-z])\s+", r"\1", re.sub(r"(\.\d\d)\d+", r"\1", path))
