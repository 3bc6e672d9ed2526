"""What a finding of `drift` or `switching` followed, over time."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from irl_ros.arrays import Array
from irl_ros.cli.report.chart import COLOURS, MARK, Legend, chart
from irl_ros.cli.report.markup import Markup
from irl_ros.learning.estimate import Estimate


def variation_charts(estimate: Estimate) -> Iterator[Markup]:
    """Yield a chart for each thing that varies."""
    for name, pairs in estimate.over_time.items():
        draw = partial(_draw, np.array(pairs), estimate.theta.get(name))
        yield chart(f"Over time: {name}", draw)


def _draw(pairs: Array, estimated: float | None, axes: Axes) -> Legend:
    axes.plot(*pairs.T, color=COLOURS[0])
    axes.set_xlabel("time (s)")
    if estimated is None:
        return []
    axes.axhline(estimated, color=MARK, linestyle="--")
    return [(COLOURS[0], "as the finding has it"), (MARK, "the estimate, taken as constant")]
