"""An arm's replay, before and after its servos were fitted."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from irl_ros.arrays import Array, rms
from irl_ros.cli.report.chart import COLOURS, FAINT, Legend, chart, drawable
from irl_ros.cli.report.layout import section
from irl_ros.cli.report.markup import Markup
from irl_ros.cli.report.trace import Trace
from irl_ros.learning.comparison.forecast import Recording
from irl_ros.learning.forecasting.runs import Runner
from irl_ros.learning.run.observer import Observer
from irl_ros.model.interface import Model

_SHOWN = 30.0  # τ of the longest run, from its start: with more, no response can be made out
_MOST_STEPS = 10_000


def replay_section(model: Model, trace: Trace, observer: Observer | None) -> Markup:
    """Return a chart for each servo."""
    if not (model.arm and model.servoed and observer and observer.belief.residuals):
        return section("Replay", [])
    trace.tape.play(recording := Recording(model, observer.settings))
    log, charts = (
        max(recording.logs(observer.belief), key=lambda log: len(log.time), default=None),
        [],
    )
    if log:
        steps = min(round(_SHOWN * log.scale), len(log.time) - 1, _MOST_STEPS)
        with np.errstate(all="ignore"):
            run = Runner(model, observer.belief).ahead(log, np.zeros(1, dtype=int), steps)
        for joint in model.arm.servos:
            target = log.samples.applied[: steps + 1, model.arm.actuated.index(joint)]
            curves = run.time[0], run.read[0, :, joint], target, run.predicted[0, :, joint]
            before, after = (float(rms(curve - curves[1])) for curve in curves[2:])
            note = f"The RMS miss falls from {before:.2g} to {after:.2g}."
            name = model.states[joint]
            charts.append(chart(f"Replay: {name}", partial(_draw, name, curves), note, (3, 2)))
    note = (
        "The start of the fitted log, in open loop. Before the fit, a joint is taken to be at its "
        "target, since a URDF has no servos."
    )
    return section("Replay", charts, note=note)


def _draw(name: str, curves: tuple[Array, ...], axes: Axes) -> Legend:
    (time, read, before, after), below = map(drawable, curves), axes.figure.axes[1]
    axes.plot(time, read, color="#8cc4e8", linewidth=2.6)
    for curve, colour in ((before, FAINT), (after, COLOURS[1])):
        axes.plot(time, curve, color=colour, linewidth=0.9)
        below.plot(time, curve - read, color=colour, linewidth=0.9)
    axes.set_ylabel(name)
    below.set(xlabel="time (s)", ylabel="miss")
    return [("#8cc4e8", "log"), (FAINT, "before"), (COLOURS[1], "after")]
