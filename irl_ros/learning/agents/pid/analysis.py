"""What a learned PID does round the learned plant."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.control.discrete import at_goals
from irl_ros.control.loop_gain import Closed, Margins
from irl_ros.model.controllers import gains_of
from irl_ros.model.interface import AgentForm, Model


class Analysis(NamedTuple):
    """Both are by input."""

    margins: Mapping[str, Margins]
    costs: Mapping[str, Mapping[str, float] | None]


def closed(
    model: Model, form: AgentForm, values: Array, context: Array, delays: Array, scale: float
) -> Closed | None:
    """Return the loops round the plant at the goal of a (c,) context, if that is known.

    With no period known, a small part of τ, the `scale`, stands in for it.
    """
    theta, weights = np.split(values, [len(model.dynamics.unknowns)])
    slopes = at_goals(model, context[None], theta)[2][0]
    if not (model.has_dynamics and np.isfinite(slopes).all()):
        return None
    return Closed(
        slopes, form.loops, gains_of(form.loops, weights), form.period or scale / 100, delays
    )


def analysed(model: Model, loops: Closed | None, timed: bool) -> Analysis:
    """Margins need the period, so they are given only if the loops are `timed`."""
    if loops is None:
        return Analysis({}, {})
    names = [*enumerate(model.inputs)]
    try:
        margins = {name: loops.margins(index) for index, name in names if timed}
        return Analysis(
            margins, {name: loops.equivalent_cost(i, model.states) for i, name in names}
        )
    except np.linalg.LinAlgError:
        return Analysis({}, {})
