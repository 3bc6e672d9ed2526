"""A PID's loops: their margins, Bode plots and step responses."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from irl_ros.arrays import Array
from irl_ros.cli.agent import loop_table, settings_in_use
from irl_ros.cli.report.chart import COLOURS, MARK, Legend, chart, drawable
from irl_ros.cli.report.layout import section, wide_table
from irl_ros.cli.report.markup import Markup, tag
from irl_ros.learning.estimate import Estimate
from irl_ros.learning.run.observer import Observer
from irl_ros.model.interface import Model

_DECADES = 2.0  # that are shown below the crossover
_SWINGS = 8.0  # of the crossover's period, that a step is followed for
_MOST_STEPS = 20_000  # periods, likewise
_MOST_LOOPS = 8  # that are drawn


def loops_section(model: Model, estimate: Estimate, observer: Observer | None) -> Markup:
    """Return the section, if the agent is a PID."""
    if not (model.agent and model.agent.loops and estimate.agent):
        return section("The loops", [])
    cards = [tag("article", tag("h3", "Make"), tag("p", settings_in_use(model, estimate.agent)))]
    if rows := loop_table(estimate):
        cards += [wide_table("Margins", rows[0], rows[1:])]
    note = "Round the learned plant, linearised at the last goal, and with no limits." * bool(rows)
    with np.errstate(all="ignore"):
        return section("The loops", [*cards, *_charts(model, estimate, observer)], note=note)


def _charts(model: Model, estimate: Estimate, observer: Observer | None) -> Iterator[Markup]:
    if not (observer and estimate.margins and (closed := observer.belief.loops)):
        return
    for index, name in enumerate(model.inputs[:_MOST_LOOPS]):
        w, crossover = closed.frequencies, estimate.margins[name]["crossover"]
        pace = crossover if np.isfinite(crossover) else 1 / observer.belief.scale
        shown = (w > pace / 10**_DECADES) & (w < w[-1])  # At the last the phase leaps.
        draw = partial(_bode, w[shown], closed.loop_gain(index)[shown], crossover)
        yield chart(
            f"Bode plot of {name}", draw, "The loop's gain, with any others closed.", (1, 1)
        )
        count = int(np.clip(_SWINGS * 2 * np.pi / pace / closed.period, 50, _MOST_STEPS))
        state = model.states[closed.loops[index].states[0]]
        response = closed.step(index, count)
        yield chart(f"Step of {state}", partial(_step, closed.period, response, state))


def _bode(w: Array, gain: Array, crossover: float, axes: Axes) -> Legend:
    phase, below = np.degrees(np.unwrap(np.angle(gain))), axes.figure.axes[1]
    phase -= 360 * np.round((phase[np.abs(np.log(np.abs(gain))).argmin()] + 135) / 360)
    curves = (axes, 20 * np.log10(np.abs(gain)), 0, "gain (dB)"), (below, phase, -180, "phase (°)")
    for panel, curve, level, label in curves:
        panel.semilogx(w, drawable(curve), color=COLOURS[0])
        panel.axhline(level, color=MARK, linewidth=0.8)
        panel.axvline(crossover, color=COLOURS[1], linewidth=0.8)
        panel.set_ylabel(label)
    below.set_xlabel("frequency (rad/s)")
    return [(COLOURS[1], "crossover")] * bool(np.isfinite(crossover))


def _step(period: float, response: Array, state: str, axes: Axes) -> Legend:
    axes.plot(period * np.arange(len(response)), drawable(response), color=COLOURS[0])
    axes.axhline(1.0, color=MARK, linewidth=0.8)
    axes.set(xlabel="time (s)", ylabel=state)
    return [(MARK, "goal")]
